//! How the scores of different blocks vary together, by simulation at made-up sites.
//!
//! The field runs on across the borders, so the sum of the blocks' scores varies more than their
//! summed information says. Only [outlines](Outline) are needed to find by how much. The errors are
//! independent between blocks, and so are left out of the draws.

use std::ops::Range;

use farmer_covariance::{Covariance, Evaluator, Lags, Parameter, Simulator};
use farmer_linalg::multiply;
use farmer_spatial::{SiteIndex, Sites};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::outline::MadeUp;
use crate::{Error, Outline, Specification};

/// About this many sites are made up in all, if each block can still have its fewest.
const MOST_SITES: usize = 50_000;
const SITES_OF_A_BLOCK: [usize; 2] = [4, 400];
/// Each site is drawn given so many others.
const NEIGHBOURS: usize = 23;
/// The fields to draw where only nearby blocks are dependent, and where any may be.
const LOCAL_DRAWS: usize = 100;
const GLOBAL_DRAWS: usize = 400;
/// Fewer are drawn if they would have more values than this.
const MOST_VALUES: usize = 30_000_000;
const FEWEST_DRAWS: usize = 32;
/// Dependence is local if no block is within reach of this many others.
const MOST_NEAR: usize = 48;

/// The made-up sites of all the blocks.
struct Map<'a> {
    made_up: Vec<MadeUp<'a>>,
    sites: Sites,
    /// The sites of each block.
    blocks: Vec<Range<usize>>,
}

impl Specification {
    /// The sum of the covariances between the scores of different blocks, by the coefficients and
    /// the search coordinates. The blocks have these `outlines`, and sites `like` those given.
    #[doc(hidden)]
    pub fn dependence(
        &self,
        covariance: &Covariance,
        outlines: &[&Outline],
        like: &Sites,
        seed: u64,
    ) -> Result<Array2<f64>, Error> {
        let map = Map::new(outlines, like, seed)?;
        let near = map.near_blocks(2.0 * reach(covariance, like))?;
        let wanted = if near.is_some() { LOCAL_DRAWS } else { GLOBAL_DRAWS };
        let count = wanted.min(MOST_VALUES / map.sites.len()).max(FEWEST_DRAWS);
        let fields = map.draw(covariance, count, seed)?;
        let evaluator = Evaluator::new(covariance, self.free())?;
        let score = |own: &Range<usize>| {
            let fields = fields.slice(s![.., own.clone()]);
            map.scores(own, self.free(), (&evaluator, covariance.nugget), fields.t())
        };
        let scores: Vec<_> = map.blocks.par_iter().map(score).collect::<Result<_, _>>()?;

        // Pairs that are known to be independent would only add noise.
        let zeros = || Array2::zeros(scores[0].dim());
        let total = scores.iter().fold(zeros(), |sum, own| sum + own);
        let size = total.ncols();
        let mut sum = Array2::zeros((size, size));
        for (block, own) in scores.iter().enumerate() {
            let others = match &near {
                Some(near) => near[block].iter().fold(zeros(), |sum, &other| sum + &scores[other]),
                None => &total - own,
            };
            sum += &multiply(own.t(), others.view());
        }

        // The mean and the covariance of a Gaussian are orthogonal, whatever a finite sample says.
        let q = size - self.free().len();
        sum.slice_mut(s![..q, q..]).fill(0.0);
        sum.slice_mut(s![q.., ..q]).fill(0.0);
        Ok((&sum + &sum.t()) / (2 * count) as f64)
    }
}

/// The longest distance at which there is any correlation to speak of, in any direction.
fn reach(covariance: &Covariance, like: &Sites) -> f64 {
    if like.time_scale().is_some() || covariance.is_anisotropic() {
        return f64::INFINITY;
    }
    covariance.practical_range()
}

fn as_sites(points: Array2<f64>) -> Result<Sites, Error> {
    Sites::new(points).map_err(|error| Error::Data(error.to_string()))
}

impl<'a> Map<'a> {
    fn new(outlines: &[&'a Outline], like: &Sites, seed: u64) -> Result<Self, Error> {
        let [fewest, most] = SITES_OF_A_BLOCK;
        let each = (MOST_SITES / outlines.len()).clamp(fewest, most);
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (mut made_up, mut blocks) = (vec![], vec![]);
        for outline in outlines {
            let first = made_up.len();
            made_up.extend(outline.make_up(each, &mut rng));
            blocks.push(first..made_up.len());
        }

        let n = made_up.len();
        let points = Array2::from_shape_fn((n, like.dimension()), |(i, j)| made_up[i].point[j]);
        let multiplier = |(i, k): (usize, usize)| made_up[i].multipliers[k];
        let multipliers = Array2::from_shape_fn((n, like.multipliers().ncols()), multiplier);
        let mut sites = as_sites(points)?.with_multipliers(multipliers.view());
        if let Some(scale) = like.time_scale() {
            sites = sites.timed(scale);
        }
        if let Some(scaled) = like.scaled() {
            let scales = made_up.iter().map(|own| own.scale).collect();
            sites = sites.with_scales(scales, vec![]).scaling(scaled);
        }
        Ok(Self { made_up, sites, blocks })
    }

    /// The others that come within `reach` of each block, if those are always few.
    fn near_blocks(&self, reach: f64) -> Result<Option<Vec<Vec<usize>>>, Error> {
        let points =
            |block: usize| self.sites.points().slice_move(s![self.blocks[block].clone(), ..]);
        let shape = (self.blocks.len(), self.sites.dimension());
        let mean = |(block, axis): (usize, usize)| points(block).column(axis).mean().unwrap_or(0.0);
        let centres = as_sites(Array2::from_shape_fn(shape, mean))?;
        let radius = |block: usize| {
            let gaps = &points(block) - &centres.points().row(block);
            gaps.powi(2).sum_axis(Axis(1)).fold(0.0, |most: f64, &own| most.max(own)).sqrt()
        };
        let radii: Vec<f64> = (0..centres.len()).map(radius).collect();

        let (index, mut nearest) = (SiteIndex::new(&centres), vec![]);
        let near = |block: usize| {
            index.nearest(centres.point(block), 2 * MOST_NEAR, &mut nearest);
            let gap = |other: usize| centres.distance(block, other) - radii[block] - radii[other];
            let mut near: Vec<usize> = nearest.iter().map(|&other| other as usize).collect();
            near.retain(|&other| other != block && gap(other) < reach);
            (near.len() < MOST_NEAR).then_some(near)
        };
        let near: Option<Vec<_>> = (0..centres.len()).map(near).collect();
        // With few blocks, a pair that is left out saves too little to make up for fewer draws.
        Ok(near.filter(|_| centres.len() > MOST_NEAR))
    }

    /// So many draws of the field, a row each.
    fn draw(&self, covariance: &Covariance, count: usize, seed: u64) -> Result<Array2<f64>, Error> {
        let simulator = Simulator::sequential(covariance, &self.sites, NEIGHBOURS)?;
        let draw = |k: usize| {
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            // Stream 0 has made up the sites.
            rng.set_stream(1 + k as u64);
            simulator.signal(&mut rng)
        };
        let mut values = vec![0.0; count * self.sites.len()];
        let rows = values.par_chunks_mut(self.sites.len()).enumerate();
        rows.for_each(|(k, row)| row.iter_mut().zip(draw(k)).for_each(|(to, own)| *to = own));
        Ok(Array2::from_shape_vec((count, self.sites.len()), values).expect("a row for each draw"))
    }

    /// The centred scores of the block at these `places`, with a row for each column of `fields`.
    fn scores(
        &self,
        places: &Range<usize>,
        free: &[Parameter],
        (evaluator, nugget): (&Evaluator, f64),
        fields: ArrayView2<f64>,
    ) -> Result<Array2<f64>, Error> {
        let made_up = &self.made_up[places.clone()];
        let sites = self.sites.select(&Vec::from_iter(places.clone()));
        let (n, q) = (made_up.len(), made_up[0].covariates.len());
        let shares: Array1<f64> = made_up.iter().map(|own| own.noise.nugget_share).collect();
        let noise = |own: usize| nugget * shares[own] + made_up[own].noise.variance;
        let solved = evaluator.cholesky(&sites, noise)?.solve(fields);

        let mut scores = Array2::zeros((fields.ncols(), q + free.len()));
        let design = Array2::from_shape_fn((n, q), |(i, j)| made_up[i].covariates[j]);
        scores.slice_mut(s![.., ..q]).assign(&multiply(solved.t(), design.view()));

        let (mut lags, mut values, mut packed, mut matrix) =
            (Lags::default(), vec![], vec![], vec![]);
        lags.among(&sites, evaluator.is_directional());
        evaluator.fill(&lags, &mut values, &mut packed);
        for (j, (&parameter, packed)) in free.iter().zip(&packed).enumerate() {
            let changed = if parameter == Parameter::Nugget {
                &solved * &shares.view().insert_axis(Axis(1))
            } else {
                Lags::unpack(packed, n, &mut matrix);
                let derivative = ArrayView2::from_shape((n, n), &matrix).expect("it is square");
                multiply(derivative, solved.view())
            };
            let halves = (changed * &solved).sum_axis(Axis(0)) / 2.0;
            scores.column_mut(q + j).assign(&(&halves - halves.mean().unwrap_or(0.0)));
        }
        Ok(scores)
    }
}
