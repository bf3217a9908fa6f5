//! The sums of some bundles of sites (Guinness 2021).
//!
//! Take a target with the members before it, the target last. Let L be the Cholesky factor of their
//! covariance matrix Σ, Σⱼ its derivative in direction j, and Z their rows of the data. Define
//!
//! - the *contrast* b, which is the last row of L⁻¹;
//! - the *innovation* z = Z′b, which is the target's kriging error over its standard deviation;
//! - the *change* wⱼ = L⁻¹Σⱼb, and its last entry tⱼ;
//! - the *slope* uⱼ = Z′L⁻ᵀwⱼ − ½tⱼz.
//!
//! The target then adds zz′ to Z′Σ⁻¹Z, tⱼ to tr(Σ⁻¹Σⱼ), wⱼ·wₖ − ½tⱼtₖ to the information, and
//! uⱼz′ + zuⱼ′ to Z′Σ⁻¹ΣⱼΣ⁻¹Z. Each target's L is a corner of the bundle's, so the vectors of all
//! its targets make one panel, with zeros after each target's own place.

use farmer_blockfit::{Directions, GaussianData, Sums};
use farmer_covariance::{Covariance, Evaluator, LocalCovariance};
use farmer_linalg::lanes::{Lanes, WIDTH};
use farmer_linalg::multiply;
use farmer_linalg::panels::{self, Panels, Tile};
use ndarray::{Array2, ArrayView2, Axis, s};

use crate::bundles::{Bundle, Bundles};

/// What some sites add to the likelihood and to its information.
pub(crate) struct Contribution {
    pub(crate) sums: Sums,
    pub(crate) information: Array2<f64>,
}

impl Contribution {
    pub(crate) fn add(&mut self, other: &Self) {
        self.sums.add(&other.sums);
        self.information += &other.information;
    }

    /// As if each site stood for `weight` of them.
    pub(crate) fn weighted(mut self, weight: f64) -> Self {
        self.sums.log_det *= weight;
        self.sums.cross *= weight;
        self.sums.traces *= weight;
        self.sums.sandwiches *= weight;
        self.information *= weight;
        self
    }
}

/// A panel for each of some bundles, with a lane for each target. The panels follow each other.
#[derive(Debug, Default)]
pub(crate) struct KeptGroup {
    /// b.
    pub(crate) contrasts: Vec<Lanes>,
    /// L⁻ᵀwⱼ − ½tⱼb in each direction, whose product with the data is uⱼ.
    pub(crate) slopes: Vec<Vec<Lanes>>,
    /// What the targets add to the log determinant, and to each trace.
    pub(crate) log_det: f64,
    pub(crate) traces: Vec<f64>,
}

impl KeptGroup {
    /// The length of a bundle's panel.
    pub(crate) fn length(bundle: Bundle) -> usize {
        bundle.members.len().next_multiple_of(panels::STRIDE)
    }

    /// Makes room for these `bundles`, in so many directions.
    fn clear(&mut self, bundles: &Bundles, directions: usize) {
        self.slopes.resize(directions, vec![]);
        for panels in self.slopes.iter_mut().chain([&mut self.contrasts]) {
            panels.clear();
            panels.reserve_exact(bundles.iter().map(Self::length).sum());
        }
        self.log_det = 0.0;
        self.traces = vec![0.0; directions];
    }
}

/// The buffers that one thread reuses from bundle to bundle.
#[derive(Default)]
pub(crate) struct Workspace {
    covariance: LocalCovariance,
    /// The share of the nugget that each member has. The mean of k rows at one location has 1/k.
    shares: Vec<f64>,
    /// Z′.
    columns: Panels,
    /// A panel for each wⱼ, and then one for b.
    vectors: Vec<Lanes>,
    /// Each tⱼ.
    traces: Vec<Lanes>,
    /// Each Z′L⁻ᵀwⱼ, and then z. Each is padded to whole tiles.
    products: Vec<Tile>,
    /// A row for each target so far: each uⱼ, and then z.
    slopes: Vec<f64>,
}

/// Sums bundles under one covariance model.
pub(crate) struct GroupSummer<'a> {
    data: &'a GaussianData,
    evaluator: Evaluator,
    nugget: f64,
    /// The number of directions whose wⱼ needs a solve: those of the kernels, and then the
    /// nugget's. One more follows them, Σ itself, for which w = (0, …, 0, 1).
    solved: usize,
}

impl<'a> GroupSummer<'a> {
    /// `None` if the covariance model is not valid.
    pub(crate) fn new(
        data: &'a GaussianData,
        covariance: &Covariance,
        directions: &Directions,
    ) -> Option<Self> {
        Some(Self {
            data,
            evaluator: Evaluator::new(covariance, directions.filled()).ok()?,
            nugget: covariance.nugget,
            solved: directions.filled().len() + 1,
        })
    }

    /// `None` if the covariance matrix of some bundle is singular.
    pub(crate) fn sum<'b>(
        &self,
        bundles: impl Iterator<Item = Bundle<'b>>,
        work: &mut Workspace,
    ) -> Option<Contribution> {
        let directions = self.solved + 1;
        let mut total = Contribution {
            sums: Sums::zeros(self.width(), directions),
            information: Array2::zeros((directions, directions)),
        };
        work.slopes.clear();
        let mut sites = 0;
        for bundle in bundles {
            self.factor(bundle, work)?;
            self.find_changes(bundle, work);
            self.add_variances(bundle, work, &mut total);
            self.multiply_by_data(bundle, work);
            self.keep_slopes(bundle, work);
            sites += bundle.places.len();
        }
        self.add_scale_direction(sites, &mut total);
        self.add_sandwiches(sites, &work.slopes, &mut total.sums);
        Some(total)
    }

    /// Only the log determinant and Z′Σ⁻¹Z, as sums in no direction. They need no more than L⁻¹Z.
    pub(crate) fn plain_sum<'b>(
        &self,
        bundles: impl Iterator<Item = Bundle<'b>>,
        work: &mut Workspace,
    ) -> Option<Sums> {
        let width = self.width();
        let mut sums = Sums::zeros(width, 0);
        work.slopes.clear();
        for bundle in bundles {
            self.factor(bundle, work)?;
            self.gather_data(bundle, work);
            let factor = work.covariance.cholesky();
            work.columns.whiten(factor);
            for place in bundle.places.iter().map(|&place| place as usize) {
                // The diagonal of the factor holds the reciprocals of its pivots.
                let pivot = panels::panel(factor, place - place % WIDTH)[place].0[place % WIDTH];
                sums.log_det -= (pivot * pivot * work.shares[place]).ln();
                work.slopes.extend((0..width).map(|j| work.columns.get(j, place)));
            }
        }
        let shape = (work.slopes.len() / width, width);
        let innovations = ArrayView2::from_shape(shape, &work.slopes).expect("a row for each site");
        sums.cross = multiply(innovations.t(), innovations);
        Some(sums)
    }

    /// The contrast and the slopes of each target, in place of their products with the data. `None`
    /// if the covariance matrix of some bundle is singular.
    pub(crate) fn keep(
        &self,
        bundles: &Bundles,
        work: &mut Workspace,
        kept: &mut KeptGroup,
    ) -> Option<()> {
        kept.clear(bundles, self.solved);
        for bundle in bundles.iter() {
            self.factor(bundle, work)?;
            self.find_changes(bundle, work);
            kept.log_det += self.log_det(bundle, work);
            let (factor, length) = (work.covariance.cholesky(), work.covariance.padded_order());
            let (changes, contrast) = work.vectors.split_at_mut(self.solved * length);
            let contrast = &contrast[..KeptGroup::length(bundle)];
            kept.contrasts.extend(contrast);
            for (j, change) in changes.chunks_mut(length).enumerate() {
                panels::back_substitute(factor, change);
                let half = work.traces[j] * 0.5;
                kept.slopes[j].extend(change.iter().zip(contrast).map(|(&w, &b)| w - half * b));
                kept.traces[j] += work.traces[j].sum();
            }
        }
        Some(())
    }

    /// What the targets add to the log determinant.
    fn log_det(&self, bundle: Bundle, work: &Workspace) -> f64 {
        let contrast = &work.vectors[self.solved * work.covariance.padded_order()..];
        let term = |(lane, &place): (usize, &u32)| {
            -(contrast[place as usize].0[lane].powi(2) * work.shares[place as usize]).ln()
        };
        bundle.places.iter().enumerate().map(term).sum()
    }

    /// The number of columns of Z.
    fn width(&self) -> usize {
        self.data.columns().ncols()
    }

    /// Finds L and the derivatives of Σ.
    fn factor(&self, bundle: Bundle, work: &mut Workspace) -> Option<()> {
        let members = bundle.members;
        work.shares.clear();
        if self.data.has_shares() {
            work.shares.extend(members.iter().map(|&site| self.data.share(site as usize)));
        }
        work.shares.resize(members.len(), 1.0);
        let sites = self.data.sites();
        let noise =
            |k: usize| self.nugget * work.shares[k] + sites.known_error(members[k] as usize);
        work.covariance.load(sites, members, self.evaluator.is_directional());
        work.covariance.factor(&self.evaluator, noise).ok()
    }

    /// Finds b and each wⱼ.
    fn find_changes(&self, bundle: Bundle, work: &mut Workspace) {
        let (factor, length) = (work.covariance.cholesky(), work.covariance.padded_order());
        work.vectors.resize((self.solved + 1) * length, Lanes::default());
        let (changes, contrast) = work.vectors.split_at_mut(self.solved * length);
        select_targets(bundle, contrast);
        panels::back_substitute(factor, contrast);

        // Σⱼb. For the nugget, Σⱼ is diagonal.
        let (of_kernels, of_nugget) = changes.split_at_mut((self.solved - 1) * length);
        let derivatives = work.covariance.derivatives();
        for (derivative, change) in derivatives.iter().zip(of_kernels.chunks_mut(length)) {
            panels::symmetric_product(derivative, contrast, change);
        }
        of_nugget.copy_from_slice(contrast);
        if self.data.has_shares() {
            panels::scale_columns(of_nugget, &work.shares);
        }

        // wⱼ = L⁻¹Σⱼb, as far as the target.
        work.traces.clear();
        for change in changes.chunks_mut(length) {
            panels::whiten(factor, change);
            let mut traces = Lanes::default();
            for (lane, &place) in bundle.places.iter().enumerate() {
                traces.0[lane] = change[place as usize].0[lane];
                change[place as usize + 1..].iter_mut().for_each(|entry| entry.0[lane] = 0.0);
            }
            work.traces.push(traces);
        }
    }

    /// Adds the targets to the determinant, the traces and the information.
    fn add_variances(&self, bundle: Bundle, work: &Workspace, total: &mut Contribution) {
        let length = work.covariance.padded_order();
        let vector = |j: usize| &work.vectors[j * length..][..length];
        total.sums.log_det += self.log_det(bundle, work);
        for (j, own) in work.traces.iter().enumerate() {
            total.sums.traces[j] += own.0.iter().sum::<f64>();
            for (k, other) in work.traces.iter().enumerate().take(j + 1) {
                let products = panels::row_products(vector(j), vector(k));
                let term = |lane: usize| products.0[lane] - 0.5 * own.0[lane] * other.0[lane];
                total.information[[j, k]] += (0..WIDTH).map(term).sum::<f64>();
                total.information[[k, j]] = total.information[[j, k]];
            }
        }
    }

    /// Finds the members' rows of Z.
    fn gather_data(&self, bundle: Bundle, work: &mut Workspace) {
        let data = self.data.columns().to_slice().expect("the columns are stored by row");
        let width = self.width();
        work.columns.gather(width, bundle.members, |site, j| data[site * width + j]);
    }

    /// Finds each Z′L⁻ᵀwⱼ, and z.
    fn multiply_by_data(&self, bundle: Bundle, work: &mut Workspace) {
        self.gather_data(bundle, work);
        let (factor, length) = (work.covariance.cholesky(), work.covariance.padded_order());

        // L⁻¹ goes to the side that has fewer panels.
        let (changes, contrast) = work.vectors.split_at_mut(self.solved * length);
        if work.columns.iter().len() < self.solved {
            work.columns.whiten(factor);
            select_targets(bundle, contrast);
        } else {
            changes.chunks_mut(length).for_each(|change| panels::back_substitute(factor, change));
        }

        work.products.clear();
        work.products.resize((self.solved + 1) * work.columns.iter().len(), Tile::default());
        let mut products = work.products.iter_mut();
        for vector in work.vectors.chunks(length) {
            for (columns, product) in work.columns.iter().zip(&mut products) {
                panels::add_inner_products(product, vector, columns);
            }
        }
    }

    /// Appends each target's row of slopes.
    fn keep_slopes(&self, bundle: Bundle, work: &mut Workspace) {
        let width = self.width();
        let product =
            |j: usize| &work.products[j * width.div_ceil(WIDTH)..].as_flattened()[..width];
        let innovation = product(self.solved);
        for lane in 0..bundle.places.len() {
            for (j, trace) in work.traces.iter().enumerate() {
                let half = 0.5 * trace.0[lane];
                let pairs = product(j).iter().zip(innovation);
                work.slopes.extend(pairs.map(|(own, z)| own.0[lane] - half * z.0[lane]));
            }
            work.slopes.extend(innovation.iter().map(|z| z.0[lane]));
        }
    }

    /// In the direction of Σ itself, each site has t = 1, and adds ½tⱼ to the information.
    fn add_scale_direction(&self, sites: usize, total: &mut Contribution) {
        total.sums.traces[self.solved] = sites as f64;
        let halves = &total.sums.traces / 2.0;
        total.information.row_mut(self.solved).assign(&halves);
        total.information.column_mut(self.solved).assign(&halves);
    }

    /// Sums uⱼz′ + zuⱼ′ over the sites, by one matrix product.
    fn add_sandwiches(&self, sites: usize, slopes: &[f64], sums: &mut Sums) {
        let width = self.width();
        let shape = (sites, (self.solved + 1) * width);
        let slopes = ArrayView2::from_shape(shape, slopes).expect("there is a row for each site");
        let innovations = slopes.slice(s![.., self.solved * width..]);
        let products = multiply(slopes.t(), innovations);
        for (j, product) in products.axis_chunks_iter(Axis(0), width).enumerate() {
            // For Σ itself u = ½z, and the row holds z.
            let weight = if j == self.solved { 0.5 } else { 1.0 };
            let sandwich = (&product + &product.t()) * weight;
            sums.sandwiches.index_axis_mut(Axis(0), j).assign(&sandwich);
        }
        sums.cross = sums.sandwiches.index_axis(Axis(0), self.solved).to_owned();
    }
}

/// Makes each row of a panel the unit vector of one target, or else zero.
pub(crate) fn select_targets(bundle: Bundle, panel: &mut [Lanes]) {
    panel.fill(Lanes::default());
    for (lane, &place) in bundle.places.iter().enumerate() {
        panel[place as usize].0[lane] = 1.0;
    }
}
