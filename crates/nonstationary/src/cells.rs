//! From the residuals of a fit to the log-likelihood of each cell.

use farmer_covariance::Covariance;
use farmer_spatial::{Partition, Scaled, Sites};
use farmer_vecchia::{Conditioning, Error, LocalData, LocalScore};
use rayon::prelude::*;

use crate::pair::{Pair, Square, dot, inner, moved, outer, sum, times};
use crate::smoother::Cell;

/// What a fit leaves at each of its locations.
#[derive(Debug, Clone)]
pub struct Residuals {
    /// The locations.
    pub sites: Sites,
    /// The field plus the errors.
    pub values: Vec<f64>,
    /// The variance of those errors, without a nugget that may vary.
    pub other_errors: Vec<f64>,
    /// The rows that have that nugget. It is empty if there is none.
    pub repeats: Vec<Repeats>,
}

/// The rows at one location.
#[derive(Debug, Clone, Copy)]
pub struct Repeats {
    /// Their number.
    pub count: f64,
    /// The sum of the squares of their residuals about their mean.
    pub squares: f64,
}

impl Residuals {
    /// The score of each location, given the `logarithms` of its factors and the `scaled` fields.
    pub(crate) fn scores(
        &self,
        conditioning: &Conditioning,
        covariance: &Covariance,
        logarithms: &[Pair],
        scaled: Scaled,
    ) -> Result<Vec<LocalScore>, Error> {
        let scales = logarithms.par_iter().map(|own| (0.5 * own[0]).exp()).collect();
        let sites = &self.sites.clone().with_scales(scales, vec![]).scaling(scaled);
        let of_mean = |(location, own): (usize, &Pair)| {
            let rows = self.repeats.get(location);
            rows.map_or(0.0, |rows| covariance.nugget * own[1].exp() / rows.count)
        };
        let nuggets: &Vec<f64> = &logarithms.par_iter().enumerate().map(of_mean).collect();
        let data =
            LocalData { sites, residuals: &self.values, nuggets, other_errors: &self.other_errors };
        let mut scores = conditioning.local_scores(data, covariance)?;

        // The contrasts among a location's rows have the nugget alone.
        for ((own, rows), of_mean) in scores.iter_mut().zip(&self.repeats).zip(nuggets) {
            let freedom = rows.count - 1.0;
            if freedom > 0.0 && *of_mean > 0.0 {
                own.score[1] += 0.5 * (rows.squares / (of_mean * rows.count) - freedom);
                own.information[1][1] += 0.5 * freedom;
            }
        }
        Ok(scores)
    }
}

/// The log-likelihood of each cell of a `partition`, from the locations' `scores` at these
/// `logarithms`. It is flat in a variance that is not `free`.
pub(crate) fn summarise(
    partition: &Partition,
    scores: &[LocalScore],
    logarithms: &[Pair],
    free: [bool; 2],
) -> Vec<Cell> {
    let free = free.map(f64::from);
    let weight = dispersion(partition, scores, free).recip();
    let of_cell = |cell: usize| {
        let mut pull = Pair::default();
        let mut information = Square::default();
        for &location in partition.rows(cell) {
            let own = &scores[location];
            pull = moved(
                pull,
                weight,
                moved(own.score, 1.0, times(own.information, logarithms[location])),
            );
            information = sum(information, weight, own.information);
        }
        Cell {
            pull: [0, 1].map(|a| pull[a] * free[a]),
            information: [0, 1].map(|a| [0, 1].map(|b| information[a][b] * free[a] * free[b])),
        }
    };
    (0..partition.len()).into_par_iter().map(of_cell).collect()
}

/// How many times as much the scores in one `direction` vary within the cells as the model says, and
/// at least one. Heavy tails would otherwise pass for a variance that changes from cell to cell.
fn dispersion(partition: &Partition, scores: &[LocalScore], direction: Pair) -> f64 {
    let of_cell = |cell: usize| {
        let along = |&location: &usize| {
            let LocalScore { score, information } = scores[location];
            (dot(score, direction), inner(information, outer(direction, direction)))
        };
        let all = || partition.rows(cell).iter().map(along);
        let whole = all().map(|own| own.1).sum::<f64>().max(f64::MIN_POSITIVE);
        let step = all().map(|own| own.0).sum::<f64>() / whole;
        all().fold([0.0; 2], |sums, (score, information)| {
            let expected = information * (1.0 - information / whole);
            moved(sums, 1.0, [(score - information * step).powi(2), expected])
        })
    };
    let cells: Vec<Pair> = (0..partition.len()).into_par_iter().map(of_cell).collect();
    // One more term of each keeps this at one where no cell has two locations.
    let [observed, expected] = cells.into_iter().fold([1.0; 2], |sums, own| moved(sums, 1.0, own));
    (observed / expected).max(1.0)
}
