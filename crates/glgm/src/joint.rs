//! The fit of all the data, with a nearest-neighbour prior for the field.

use farmer_blockfit::Status;
use farmer_covariance::Covariance;
use farmer_effects::Thoroughness;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, s};

use crate::approximation::{Approximation, Sketch};
use crate::data::Data;
use crate::effort::Effort;
use crate::latent::{MAX_NEIGHBOURS, Sparse};
use crate::setting::Setting;
use crate::start::Guess;
use crate::units::scaled_covariance;
use crate::{Error, GlgmFit, GlgmFitter};

/// A search begins with a [`Sketch`] from this many locations on, if that has enough neighbours.
const SKETCHED_FROM: usize = 5000;
const FEWEST_SKETCHED_NEIGHBOURS: usize = 6;

impl GlgmFitter<'_> {
    /// Roughly the bytes that [`fit_jointly`](Self::fit_jointly) needs.
    pub fn joint_bytes(&self, locations: usize, neighbours: usize) -> f64 {
        Sparse::bytes(locations, neighbours, self.specification.free().len())
    }

    /// Fits all the rows by the fitter's [approximation](crate::Fitter::approximation), in time and
    /// memory linear in their number.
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
        let fitter = self.clone().with_fitter(self.fitter.approximation(), self.seed);
        let data = self.data(conditioning.thoroughness(Thoroughness::Search))?;
        check(&data, conditioning)?;
        let setting = fitter.setting(&data);
        let groups = conditioning.groups();
        let guess = setting.guess(Some(conditioning))?;
        let start = start.map(|(coefficients, covariance)| {
            let mut start = guess.clone();
            start.coefficients = data.jacobian().dot(coefficients) / data.unit;
            start.covariance = scaled_covariance(covariance, data.unit.recip());
            start
        });
        let search =
            Search { fitter: &fitter, setting: &setting, conditioning, guess: &guess, on_pass };
        let sketch = search.sketch(start.as_ref().unwrap_or(&guess));
        let mut likelihood = search.likelihood(usize::MAX, Effort::joint());
        let completed = sketch.as_ref().and_then(|sketch| likelihood.complete(sketch)?.ok());
        let completed = completed.map(|fit| Attempt { fit, scores: likelihood.scores(groups) });

        let mut attempt = |start: &Guess| {
            let outcome = likelihood.search(start)?;
            let scores = likelihood.scores(groups);
            Ok::<_, Error>(Attempt { fit: likelihood.conclude(&outcome)?, scores })
        };
        let start = sketch.map(|own| own.found).or(start);
        let mut best = match completed.or_else(|| attempt(&start?).ok()) {
            Some(first) if !search.is_nested() && first.fit.block.status <= Status::Separated => {
                first
            }
            // Blocks cannot see a structure longer than themselves, so the guess may do better.
            Some(first) => {
                let second = attempt(&guess).ok();
                second.filter(|second| second.height() > first.height() + 1e-3).unwrap_or(first)
            }
            None => attempt(&guess)?,
        };

        let without =
            fitter.without_field(&setting, &guess, &mut best.fit, Effort::joint(), Some(groups));
        if let Some((fit, Some(scores))) = without {
            best = Attempt { fit, scores };
        }
        let mut scores = fitter.reduction(&setting).restore_scores(&best.scores);
        let mut by_coefficients = scores.slice_mut(s![.., ..best.fit.coefficients.len()]);
        by_coefficients /= data.unit;
        Ok((fitter.restore(&setting, best.fit)?, scores))
    }
}

/// What the searches of one fit share.
struct Search<'a> {
    fitter: &'a GlgmFitter<'a>,
    setting: &'a Setting<'a>,
    conditioning: &'a Conditioning,
    guess: &'a Guess,
    on_pass: &'a (dyn Fn() + Sync),
}

impl<'a> Search<'a> {
    fn is_nested(&self) -> bool {
        self.guess.covariance.fields().count() > 1
    }

    /// The likelihood with only the `nearest` so many of each site's neighbours.
    fn likelihood(&self, nearest: usize, effort: Effort) -> Approximation<'a, Sparse> {
        let Setting { data, specification, .. } = self.setting;
        let latent = Sparse::with_nearest(&data.sites, self.conditioning, specification, nearest);
        let mut likelihood = self.fitter.approximate(self.setting, latent, self.guess, effort);
        likelihood.on_pass = self.on_pass;
        likelihood
    }

    /// The solution with a third of the neighbours, if that saves work. A nested model can have
    /// several maxima, and it might lead to the wrong one.
    fn sketch(&self, start: &Guess) -> Option<Sketch> {
        let nearest = self.conditioning.neighbours().width().div_ceil(3);
        let is_worthwhile = self.fitter.fitter.propagates()
            && self.setting.data.sites.len() >= SKETCHED_FROM
            && nearest >= FEWEST_SKETCHED_NEIGHBOURS
            && !self.setting.specification.free().is_empty();
        if !is_worthwhile || self.is_nested() {
            return None;
        }
        let has_effects = self.setting.data.split.is_some();
        let effort = if has_effects { Effort::sketch_with_effects() } else { Effort::sketch() };
        self.likelihood(nearest, effort).sketch(start)
    }
}

/// Where one search ended.
struct Attempt {
    fit: GlgmFit,
    scores: Array2<f64>,
}

impl Attempt {
    fn height(&self) -> f64 {
        self.fit.block.log_likelihood.unwrap_or(f64::MIN)
    }
}

pub(crate) fn check<Observed>(
    data: &Data<Observed>,
    conditioning: &Conditioning,
) -> Result<(), Error> {
    if conditioning.order().len() != data.sites.len() {
        return Err(Error::Data(
            "the conditioning is not that of the distinct locations of these rows".into(),
        ));
    }
    if conditioning.neighbours().width() > MAX_NEIGHBOURS {
        return Err(Error::Data(format!(
            "this family can have at most {MAX_NEIGHBOURS} neighbours; ask for fewer"
        )));
    }
    Ok(())
}
