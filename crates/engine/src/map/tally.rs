//! Totals over regions, from targets that come a table at a time.
//!
//! Every target counts in the mean. For the uncertainty, a large region keeps a priority sample of its
//! targets (Duffield, Lund and Thorup 2007), so that memory does not grow with their number.

use farmer_data::{Error, Result, Rows};
use farmer_glgm::family::special::normal_quantile;
use farmer_message::{message, option};
use farmer_response::forecast::Normal;
use farmer_table::Table;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::component::Component;
use super::predictor::{Predictor, check_finite};
use super::spread::Region;
use crate::progress::Observer;

/// The regions share this many kept targets, but each may keep from the first to the second number.
const KEPT_IN_ALL: usize = 500_000;
const KEPT_IN_EACH: [usize; 2] = [2000, 30_000];
const USUAL_DRAWS: usize = 2000;
const MOST_DRAWS: usize = 100_000;
/// So many draws should lie beyond each end of an interval, and at least the second number must.
const DRAWS_IN_TAIL: [f64; 2] = [25.0, 2.0];

/// One row of a table in one region.
#[derive(Debug, Clone, Copy)]
pub struct Member {
    /// The row.
    pub row: usize,
    /// The number of the region.
    pub region: usize,
    /// Its weight, which is not negative.
    pub weight: f64,
}

/// The sum of the values of a region's targets, each times its weight.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Total {
    /// The number of its targets that have a prediction.
    pub count: usize,
    /// The sum of their weights.
    pub weight: f64,
    /// The mean, the standard deviation and the two ends of the interval.
    pub described: [f64; 4],
    /// The probability that the total over that weight exceeds the threshold, if there is one.
    pub exceedance: Option<f64>,
}

/// The running sums of some regions.
pub struct Tally<'a, 's> {
    predictor: &'a Predictor<'s>,
    draws: usize,
    seed: u64,
    rng: ChaCha8Rng,
    regions: Vec<Running>,
    /// The rows of the kept targets.
    pool: Option<Table>,
}

#[derive(Default)]
struct Running {
    count: usize,
    weight: f64,
    total: f64,
    /// The sum of the sizes. A target's size is its weight times its standard deviation.
    size: f64,
    /// The highest priority of a target that was not kept.
    threshold: f64,
    kept: Vec<Kept>,
}

#[derive(Clone, Copy)]
struct Kept {
    /// Its row in the pool.
    row: usize,
    weight: f64,
    size: f64,
    /// Its size over a uniform number.
    priority: f64,
}

impl<'a, 's> Tally<'a, 's> {
    /// A total that is not normal gets its interval from so many `draws`.
    pub fn new(predictor: &'a Predictor<'s>, draws: Option<usize>, seed: u64) -> Result<Self> {
        if let Some(Component::Variance(_)) = predictor.component {
            return Err(Error::Input(message!(
                "a variance has no total; leave out {}",
                option("component")
            )));
        }
        let [wanted, least] =
            DRAWS_IN_TAIL.map(|count| (count / predictor.request.tail()).round() as usize);
        let draws = draws.unwrap_or(wanted.clamp(USUAL_DRAWS, MOST_DRAWS));
        if draws < least && !predictor.has_normal_totals() {
            return Err(Error::Input(message!(
                "the interval of a total needs at least {least} draws; raise {}, or lower {}",
                option("draws"),
                option("level")
            )));
        }
        Ok(Self {
            predictor,
            draws,
            seed,
            rng: ChaCha8Rng::seed_from_u64(seed),
            regions: vec![],
            pool: None,
        })
    }

    /// Adds some rows of a table to their regions. Returns how many of the `members` have no prediction.
    /// Every table must have the same columns.
    pub fn add(&mut self, table: &Table, members: &[Member]) -> Result<usize> {
        let mut rows: Vec<usize> = members.iter().map(|own| own.row).collect();
        rows.sort_unstable();
        rows.dedup();
        let (coded, complete) = self.predictor.code(&table.select(&rows))?;
        let mut predicted = vec![None; table.rows()];
        for (position, moments) in complete.into_iter().zip(self.predictor.moments(&coded)?) {
            check_finite(&[moments.centre, moments.sd])?;
            predicted[rows[position]] = Some(moments);
        }

        let (first, mut added) = (self.pool.as_ref().map_or(0, Table::rows), vec![]);
        for &Member { row, region, weight } in members {
            let Some(Normal { centre, sd }) = predicted[row] else { continue };
            if self.regions.len() <= region {
                self.regions.resize_with(region + 1, Running::default);
            }
            let own = &mut self.regions[region];
            let size = weight * sd;
            own.count += 1;
            own.weight += weight;
            own.total += weight * centre;
            own.size += size;
            let priority = size / (1.0 - self.rng.random::<f64>());
            if priority > own.threshold {
                own.kept.push(Kept { row: first + added.len(), weight, size, priority });
                added.push(row);
            }
        }
        match &mut self.pool {
            Some(pool) => pool.append(&table.select(&added)),
            None => self.pool = Some(table.select(&added)),
        }
        let allowed: usize =
            self.regions.iter().map(|own| own.kept.len().min(self.most_kept())).sum();
        if first + added.len() > allowed + allowed / 2 {
            self.prune();
        }
        Ok(members.iter().filter(|own| predicted[own.row].is_none()).count())
    }

    fn most_kept(&self) -> usize {
        (KEPT_IN_ALL / self.regions.len().max(1)).clamp(KEPT_IN_EACH[0], KEPT_IN_EACH[1])
    }

    /// Cuts each region down to its targets of the highest priority, and puts the pool in their order.
    fn prune(&mut self) {
        let (most, mut rows) = (self.most_kept(), vec![]);
        for region in &mut self.regions {
            if region.kept.len() > most {
                let mut priorities: Vec<f64> = region.kept.iter().map(|own| own.priority).collect();
                region.threshold =
                    *priorities.select_nth_unstable_by(most, |a, b| b.total_cmp(a)).1;
                region.kept.retain(|own| own.priority > region.threshold);
                region.kept.shrink_to_fit();
            }
            for own in &mut region.kept {
                rows.push(std::mem::replace(&mut own.row, rows.len()));
            }
        }
        self.pool = self.pool.as_ref().map(|pool| pool.select(&rows));
    }

    /// The totals of the first so many `regions`.
    pub fn finish(mut self, regions: usize, progress: &dyn Observer) -> Result<Vec<Total>> {
        self.prune();
        self.regions.resize_with(regions, Running::default);
        let Some(pool) = &self.pool else { return Ok(vec![Total::default(); regions]) };
        let (rows, _) = self.predictor.code(pool)?;
        progress.begin("summing regions", Some(regions));
        // A few at a time, since each takes the memory of its draws.
        let mut totals = vec![];
        for some in self.regions.chunks(2 * rayon::current_num_threads()) {
            let total = |own: &Running| self.total(own, &rows).inspect(|_| progress.step());
            totals.extend(some.par_iter().map(total).collect::<Result<Vec<_>>>()?);
        }
        Ok(totals)
    }

    fn total(&self, running: &Running, pool: &Rows) -> Result<Total> {
        let Running { count, weight, total, size, threshold, ref kept } = *running;
        let threshold_of_total = self.predictor.request.exceeds.map(|own| own * weight);
        if kept.is_empty() {
            let exceedance = threshold_of_total.map(|own| f64::from(total > own));
            return Ok(Total { count, weight, described: [total, 0.0, total, total], exceedance });
        }
        let chance = |own: &Kept| (own.size / threshold).min(1.0);
        // The sample is scaled to have the size of the whole region, which is known.
        let estimated: f64 = kept.iter().map(|own| own.size / chance(own)).sum();
        let scale = if threshold > 0.0 { size / estimated } else { 1.0 };
        let region = Region {
            rows: &pool.select(&Vec::from_iter(kept.iter().map(|own| own.row))),
            weights: kept.iter().map(|own| scale * own.weight / chance(own)).collect(),
            chances: kept.iter().map(chance).collect(),
            total,
        };
        let spread = self.predictor.spread(&region, self.draws, self.seed)?;
        let z = normal_quantile(self.predictor.request.tail());
        let described = [total, spread.sd, spread.at(z), spread.at(-z)];
        check_finite(&described)?;
        Ok(Total {
            count,
            weight,
            described,
            exceedance: threshold_of_total.map(|own| spread.exceedance(own)),
        })
    }
}

impl Predictor<'_> {
    /// The mean and the standard deviation of what is reported of each row.
    fn moments(&self, rows: &Rows) -> Result<Vec<Normal>> {
        let each =
            self.models().iter().map(|own| Ok(own.moments_of(&own.linear_predictors(rows)?)));
        let each: Vec<Vec<Normal>> = each.collect::<Result<_>>()?;
        Ok((0..rows.len()).map(|row| Normal::of_blend(each.iter().map(|own| own[row]))).collect())
    }
}
