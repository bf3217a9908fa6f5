//! The Laplace approximation on all the data, with a nearest-neighbour prior for the field.

use farmer_blockfit::Status;
use farmer_covariance::Covariance;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2};

use crate::data::Data;
use crate::laplace::{Equations, Laplace};
use crate::latent::{MAX_NEIGHBOURS, Sparse};
use crate::start::Start;
use crate::{Error, GlgmFit, GlgmFitter};

/// The search stops within a hundredth of a standard error.
const TOLERANCE: f64 = 1e-4;

impl GlgmFitter<'_> {
    /// Roughly the bytes that [`fit_jointly`](Self::fit_jointly) needs.
    pub fn joint_bytes(&self, locations: usize, neighbours: usize) -> f64 {
        Sparse::bytes(locations, neighbours, self.specification.free().len())
    }

    /// Fits all the rows by Laplace, whichever the fitter, in time and memory linear in their number.
    ///
    /// `conditioning` is that of the distinct [locations](farmer_spatial::Sites::locations). The
    /// search begins at `start`, or at a variogram's guess, and calls `on_pass` after each
    /// evaluation. Also returns the score of each of the conditioning's groups, one row each.
    pub fn fit_jointly(
        &self,
        conditioning: &Conditioning,
        start: Option<(&Array1<f64>, &Covariance)>,
        on_pass: &(dyn Fn() + Sync),
    ) -> Result<(GlgmFit, Array2<f64>), Error> {
        let (data, specification) = (self.data()?, self.specification);
        check(&data, conditioning)?;
        let own = Start::new(&data);
        let guess = own.covariance(&data, specification, Some(conditioning))?;
        let equations = Equations { hierarchical: false, ..self.equations() };
        let latent = Sparse::new(&data.sites, conditioning, specification);
        let mut laplace =
            Laplace::new(&data, specification, latent, equations, (own.predictor(&data), guess.sill()));
        laplace.on_pass = on_pass;

        let mut attempt = |coefficients: &Array1<f64>, covariance: &Covariance| {
            let ending = laplace.search(coefficients, covariance, TOLERANCE)?;
            let scores = scores(&laplace, conditioning, &ending.point.at);
            Ok::<_, Error>((laplace.conclude(&ending)?, scores))
        };
        let height = |found: &(GlgmFit, _)| found.0.block.log_likelihood.unwrap_or(f64::MIN);
        let nested = specification.template().structures.len() > 1;
        // Blocks cannot see a structure longer than themselves, so the guess may do better.
        match start.and_then(|(beta, covariance)| attempt(&data.jacobian().dot(beta), covariance).ok()) {
            Some(first) if !nested && first.0.block.status <= Status::Separated => Ok(first),
            Some(first) => {
                let second = attempt(&own.coefficients, &guess).ok();
                Ok(second.filter(|second| height(second) > height(&first) + 1e-3).unwrap_or(first))
            }
            None => attempt(&own.coefficients, &guess),
        }
    }
}

pub(crate) fn check(data: &Data, conditioning: &Conditioning) -> Result<(), Error> {
    if conditioning.order().len() != data.sites.len() {
        return Err(Error::Data(
            "the conditioning is not that of the distinct locations of these counts".into(),
        ));
    }
    if conditioning.neighbours().width() > MAX_NEIGHBOURS {
        return Err(Error::Data(format!(
            "counts can have at most {MAX_NEIGHBOURS} neighbours; ask for fewer"
        )));
    }
    Ok(())
}

/// The gradient at the point last evaluated, by β and the working parameters, split among the
/// groups. Each location's share is that of its own conditional density, so shares are nearly uncorrelated.
fn scores(laplace: &Laplace<Sparse>, conditioning: &Conditioning, at: &Array1<f64>) -> Array2<f64> {
    let (data, found, groups) = (laplace.data, laplace.last(), conditioning.groups());
    let (terms, weights) = (&found.mode.terms, found.mode.weights(data));
    let (field, implicit) = (&found.mode.field.values, &found.implicit.values);
    let by_coefficient = data.counts.design.columns().into_iter().map(|x| {
        let means = data.by_location(|i| terms[i].weight * x[i]) / &weights;
        let by_row = data.by_row(&means);
        laplace.latent.products(&means, &(field + implicit))
            + data.by_location(|i| (x[i] - by_row[i]) * terms[i].residual)
    });
    let (pull, nugget) = (field * 0.5 + implicit, laplace.covariance(at).nugget);
    let by_covariance = laplace.specification.free().iter().enumerate().map(|(j, &parameter)| {
        let unit = if parameter == farmer_covariance::Parameter::Nugget { nugget } else { 1.0 };
        laplace.latent.score_terms(j, &pull, field) * unit
    });
    let mut scores =
        Array2::zeros((groups.len(), data.counts.design.ncols() + laplace.specification.free().len()));
    for (mut column, shares) in scores.columns_mut().into_iter().zip(by_coefficient.chain(by_covariance)) {
        column.indexed_iter_mut().for_each(|(k, sum)| *sum = groups.rows(k).iter().map(|&l| shares[l]).sum());
    }
    scores
}
