//! The two-taper equations (Kaufman, Schervish and Nychka 2008).
//!
//! Let T be a correlation that ends at some distance, and A = Σ∘T, entry by entry. The estimate
//! maximises −½ log det A − ½ r′(A⁻¹∘T)r. The second taper makes its score unbiased, as
//! tr((W∘T)Σ) = tr(WA) for any W. Only the entries of A⁻¹ within the taper are ever needed.

use farmer_blockfit::{
    ApproximateFit, Correction, Directions, Engine, GaussianData, Likelihood, Specification,
    StartingVariogram, Sums, mean_square,
};
use farmer_covariance::{Covariance, Evaluator, Lags, close_pairs, count_close_pairs};
use farmer_linalg::lanes::flat;
use farmer_linalg::sparse::SparsePattern;
use farmer_linalg::{Cholesky, multiply};
use farmer_message::option;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate, s};
use rayon::prelude::*;

use crate::pairwise::search::reach_of;
use crate::{Error, REPLICATES, quadratic};

/// By default the taper reaches as far as a typical location's neighbour of this rank.
const USUAL_NEIGHBOURS: usize = 50;
/// The relative step of the differences of A⁻¹.
const DIFFERENCE: f64 = 1e-6;
/// The search stops within a hundredth of a standard error.
const TOLERANCE: f64 = 1e-4;

/// The pattern of a tapered covariance matrix, ready for any covariance model.
#[derive(Debug)]
pub struct Taper<'a> {
    data: &'a GaussianData,
    range: f64,
    /// The diagonal, then each close pair once.
    entries: Vec<(usize, usize)>,
    /// Wendland's correlation at each.
    tapers: Array1<f64>,
    lags: Lags,
    pattern: SparsePattern,
}

/// The entries of A⁻¹ and its derivatives, at one covariance model.
struct Inverted {
    log_det: f64,
    /// A column for each Aⱼ: those of the filled directions, that of the nugget, and A itself.
    changes: Array2<f64>,
    /// A column for each A⁻¹AⱼA⁻¹. The last is A⁻¹.
    sandwiches: Array2<f64>,
}

struct Tapered<'a> {
    taper: &'a Taper<'a>,
    information: Array2<f64>,
    on_pass: &'a (dyn Fn() + Sync),
}

impl<'a> Taper<'a> {
    /// Analyses the matrix for a taper that ends at `range`. Before each large allocation, `afford`
    /// is asked whether that many bytes can be had.
    pub fn new(
        data: &'a GaussianData,
        range: Option<f64>,
        afford: &dyn Fn(f64) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let sites = data.sites();
        let range = range.unwrap_or_else(|| {
            let [distance, lag] = reach_of(sites, USUAL_NEIGHBOURS);
            distance.max(lag * sites.time_scale().unwrap_or(0.0))
        });
        if range.is_nan() || range <= 0.0 {
            return Err(Error::Data(format!(
                "{} must be a positive distance",
                option("taper_range")
            )));
        }
        afford(300.0 * count_close_pairs(sites, range) + 32.0 * (REPLICATES * sites.len()) as f64)?;
        let pairs = close_pairs(sites, range, usize::MAX, |_, _, _| true);
        if pairs.is_empty() {
            return Err(Error::Data(format!(
                "no two locations are within {range} of each other; use a longer {}",
                option("taper_range")
            )));
        }
        let entries: Vec<_> = (0..sites.len()).map(|i| (i, i)).chain(pairs).collect();
        let wendland = |&(i, j): &(usize, usize)| {
            let h = (sites.distance(i, j) / range).min(1.0);
            (1.0 - h).powi(6) * (1.0 + 6.0 * h + 35.0 / 3.0 * h * h)
        };
        let pattern = SparsePattern::new(sites.len(), &entries)
            .map_err(|error| Error::Data(error.to_string()))?;
        afford(24.0 * (rayon::current_num_threads().min(3) * pattern.factor_entries()) as f64)?;
        let mut lags = Lags::default();
        lags.between(sites, &entries, true);
        Ok(Self {
            data,
            range,
            tapers: entries.iter().map(wendland).collect(),
            entries,
            lags,
            pattern,
        })
    }

    /// The distance at which the taper ends.
    pub fn range(&self) -> f64 {
        self.range
    }

    /// The columns of [`Inverted::changes`], for locations that are weighted by their counts.
    fn changes(&self, covariance: &Covariance, directions: &Directions) -> Option<Array2<f64>> {
        let (counts, filled) = (self.data.counts(), directions.filled().len());
        let (mut values, mut slopes) = (vec![], vec![]);
        let evaluator = Evaluator::new(covariance, directions.filled()).ok()?;
        evaluator.fill(&self.lags, &mut values, &mut slopes);
        let entry = |(place, direction): (usize, usize)| {
            let (i, j) = self.entries[place];
            let scale = self.tapers[place] * (counts[i] * counts[j]).sqrt();
            let identity = f64::from(i == j);
            match slopes.get(direction) {
                Some(slope) => flat(slope)[place] * scale,
                None if direction == filled => identity,
                None => flat(&values)[place] * scale + covariance.nugget * identity,
            }
        };
        Some(Array2::from_shape_fn((self.entries.len(), filled + 2), entry))
    }

    /// A⁻¹AⱼA⁻¹ is minus the derivative of A⁻¹, whose entries Takahashi's recursion gives. So each
    /// costs one more factorisation.
    fn invert(&self, covariance: &Covariance, directions: &Directions) -> Option<Inverted> {
        let changes = self.changes(covariance, directions)?;
        let last = changes.ncols() - 1;
        let matrix = changes.column(last);
        // The nugget has units, and the other directions are of logarithms.
        let least = covariance.nugget.max(1e-3 * covariance.sill());
        let step = |j: usize| if j + 1 == last { DIFFERENCE * least } else { DIFFERENCE };
        let invert = |j: usize| {
            let moved = &matrix + &(&changes.column(j) * if j == last { 0.0 } else { step(j) });
            let factor = self.pattern.factor(&moved.to_vec()).ok()?;
            Some((factor.log_det(), factor.inverse_entries()))
        };
        let inverses: Vec<_> = (0..=last).into_par_iter().map(invert).collect::<Option<_>>()?;
        let (log_det, inverse) = &inverses[last];
        let entry = |(place, j): (usize, usize)| match j == last {
            true => inverse[place],
            false => (inverse[place] - inverses[j].1[place]) / step(j),
        };
        let sandwiches = Array2::from_shape_fn(changes.dim(), entry);
        Some(Inverted { log_det: *log_det, changes, sandwiches })
    }

    /// The entries, with each pair counted twice, as a trace of a product counts it.
    fn doubled(&self, mut entries: Array2<f64>) -> Array2<f64> {
        entries.slice_mut(s![self.data.sites().len().., ..]).mapv_inplace(|entry| 2.0 * entry);
        entries
    }

    /// The symmetric matrix with these values at the entries, tapered, times `right`.
    fn times(&self, values: ArrayView1<f64>, right: &Array2<f64>) -> Array2<f64> {
        let (width, right, mut out) =
            (right.ncols(), right.as_standard_layout(), vec![0.0; right.len()]);
        let right = right.as_slice().expect("the layout is standard");
        for (&(i, j), value) in self.entries.iter().zip(&values * &self.tapers) {
            for (to, from) in [(i, j), (j, i)].into_iter().take(if i == j { 1 } else { 2 }) {
                out[to * width..][..width]
                    .iter_mut()
                    .zip(&right[from * width..])
                    .for_each(|(out, right)| *out += value * right);
            }
        }
        Array2::from_shape_vec((self.data.sites().len(), width), out).expect("a row a location")
    }

    /// Values at the locations, each multiplied by the square root of its count.
    fn weighted(&self, values: ArrayView2<f64>) -> Array2<f64> {
        &values
            * &Array1::from_iter(self.data.counts().iter().map(|count| count.sqrt()))
                .insert_axis(Axis(1))
    }

    /// Solves the equations, restricted under the mean correction, and calls `on_pass` after
    /// each evaluation.
    pub fn fit(
        &self,
        specification: &Specification,
        correction: Correction,
        seed: u64,
        on_pass: &(dyn Fn() + Sync),
    ) -> Result<ApproximateFit, Error> {
        let data = self.data;
        data.check(specification)?;
        if !matches!(correction, Correction::Mean | Correction::None) {
            return Err(Error::Data(
                "the tapered likelihood takes the mean correction or none".into(),
            ));
        }
        let guess = StartingVariogram::of_nearby_pairs(data).guess(specification)?;
        let engine = Tapered { taper: self, information: Array2::zeros((0, 0)), on_pass };
        let fit =
            Likelihood::new(engine, data, specification, correction).fit(&guess, TOLERANCE)?;
        let excess = self.excess(specification, &fit.covariance, seed)?;
        ApproximateFit::sandwiched(data, specification, fit, &excess)
    }

    /// How much more the score varies than its information says, in data sets that are simulated
    /// without a taper.
    fn excess(
        &self,
        specification: &Specification,
        covariance: &Covariance,
        seed: u64,
    ) -> Result<Array2<f64>, Error> {
        let (q, directions) = (self.data.rank(), specification.directions());
        let Inverted { changes, sandwiches, .. } =
            self.invert(covariance, &directions).ok_or(Error::Singular)?;
        let errors = self.weighted(self.data.simulate(covariance, REPLICATES, seed)?.view());

        let design = self.weighted(self.data.columns().slice(s![.., ..q]));
        let solved = self.times(sandwiches.column(sandwiches.ncols() - 1), &design);
        let of_coefficients = multiply(design.t(), solved.view());
        let by_coefficients = multiply(errors.t(), solved.view());
        let factor = Cholesky::new(of_coefficients.view()).map_err(|_| Error::Singular)?;
        let residuals = errors - multiply(design.view(), factor.solve(by_coefficients.t()).view());

        // By θⱼ, the score is ½ Σ Wᵢₖ(Tᵢₖrᵢrₖ − Aᵢₖ) for W = A⁻¹AⱼA⁻¹.
        let combination = directions.weights(covariance.nugget);
        let halves = self.doubled(sandwiches.dot(&combination.t())) / 2.0;
        let tapered = &halves * &self.tapers.view().insert_axis(Axis(1));
        let by_covariance = quadratic::forms(&self.entries, tapered.view(), residuals.view())
            - changes.column(changes.ncols() - 1).dot(&halves);
        let of_covariance = halves.t().dot(&changes).dot(&combination.t());

        let mut excess = mean_square(&concatenate![Axis(1), by_coefficients, by_covariance]);
        excess.slice_mut(s![..q, ..q]).scaled_add(-1.0, &of_coefficients);
        excess.slice_mut(s![q.., q..]).scaled_add(-0.5, &(&of_covariance + &of_covariance.t()));
        Ok(excess)
    }
}

impl Engine for Tapered<'_> {
    fn sums(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Sums> {
        let taper = self.taper;
        let Inverted { log_det, changes, sandwiches } = taper.invert(covariance, directions)?;
        let columns = taper.weighted(taper.data.columns());
        let last = changes.ncols() - 1;

        let mut sums = Sums::zeros(columns.ncols(), last + 1);
        for (mut out, entries) in sums.sandwiches.outer_iter_mut().zip(sandwiches.columns()) {
            out.assign(&multiply(columns.t(), taper.times(entries, &columns).view()));
        }
        let traces = multiply(sandwiches.t(), taper.doubled(changes).view());
        sums.log_det = log_det;
        sums.cross = sums.sandwiches.index_axis(Axis(0), last).to_owned();
        sums.traces = traces.row(last).to_owned();
        self.information = (&traces + &traces.t()) / 4.0;
        (self.on_pass)();
        Some(sums)
    }

    fn information(&mut self) -> Array2<f64> {
        self.information.clone()
    }
}
