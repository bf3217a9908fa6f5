//! What the end of a search identifies, and what it does not.

use farmer_covariance::{Covariance, Parameter};
use ndarray::{Array1, Array2, ArrayView1, s};

use farmer_meta::Summary;

use crate::scoring::{Limits, Outcome, Stop};
use crate::{BlockFit, Error, Specification, Status};

/// A parameter with less information than this has a standard error above 100 on the log scale.
pub const NEGLIGIBLE_INFORMATION: f64 = 1e-4;

impl Specification {
    /// Reads the end of a search as a block's summary on the working scale.
    ///
    /// `information` covers the coefficients and then the search coordinates. A parameter on its
    /// boundary loses its row, and an unbounded range loses the direction of its ridge. Variances
    /// at their lower limits are set to zero in `covariance`.
    pub fn summarise(
        &self,
        coefficients: ArrayView1<f64>,
        covariance: &mut Covariance,
        mut information: Array2<f64>,
        limits: &[Limits],
        outcome: &Outcome,
    ) -> Result<BlockFit, Error> {
        let (q, free, at) = (coefficients.len(), self.free(), self.coordinates(covariance));
        let low = |j: usize| {
            at[j]
                <= limits[j].lower
                    + if free[j] == Parameter::Nugget { limits[j].lower } else { 0.01 }
        };
        let high = |j: usize| at[j] >= limits[j].upper - 1e-6;
        let vanished = |k: usize| {
            self.position(Parameter::Variance(k))
                .map_or(covariance.structures[k].variance == 0.0, low)
        };
        let vanished: Vec<bool> = (0..covariance.structures.len()).map(vanished).collect();
        let mut estimate: Array1<f64> = coefficients
            .iter()
            .copied()
            .chain(free.iter().map(|&p| covariance.working(p)))
            .collect();
        if let Some(j) = self.position(Parameter::Nugget) {
            information.row_mut(q + j).mapv_inplace(|value| value * covariance.nugget);
            information.column_mut(q + j).mapv_inplace(|value| value * covariance.nugget);
        }

        let (mut status, mut at_boundary, mut ridges) = (Status::Converged, vec![], vec![]);
        for (j, &parameter) in free.iter().enumerate() {
            let gone = parameter.structure().is_some_and(|k| vanished[k]);
            let flat = information[[q + j, q + j]] < NEGLIGIBLE_INFORMATION;
            let (found, on_edge) = match parameter {
                Parameter::Variance(k) if gone => {
                    covariance.structures[k].variance = 0.0;
                    (
                        if vanished.contains(&false) {
                            Status::Boundary
                        } else {
                            Status::NoSpatialSignal
                        },
                        true,
                    )
                }
                _ if gone => (Status::Converged, false),
                Parameter::Effect(k) if low(j) || flat => {
                    covariance.effects[k].variance = 0.0;
                    (Status::Boundary, true)
                }
                Parameter::Range(k) if high(j) => {
                    status = status.max(Status::UnboundedRange);
                    if let Some(variance) = self.position(Parameter::Variance(k)) {
                        ridges.push((
                            q + variance,
                            q + j,
                            covariance.structures[k].power_at_origin(),
                        ));
                        continue;
                    }
                    (Status::UnboundedRange, false)
                }
                Parameter::Range(_) if flat && vanished.len() == 1 => {
                    (Status::NoSpatialSignal, false)
                }
                Parameter::Nugget if low(j) => (Status::Boundary, true),
                Parameter::Nugget => continue,
                _ if low(j) || high(j) => (Status::Boundary, true),
                Parameter::Variance(_) => continue,
                _ if flat => (Status::Boundary, false),
                _ => continue,
            };
            status = status.max(found);
            at_boundary.extend(on_edge.then_some(q + j));
            information.row_mut(q + j).fill(0.0);
            information.column_mut(q + j).fill(0.0);
            estimate[q + j] = f64::NAN;
        }
        project_out(&mut information, &ridges);
        // Along a ridge or a flat, no step improves a fit that is as good as it can be.
        let is_flat = status >= Status::UnboundedRange && outcome.stop == Stop::Stalled;
        if outcome.stop != Stop::Converged && !is_flat {
            status = Status::NotConverged;
        }
        for j in (0..q).filter(|&j| information.slice(s![j, ..]).iter().all(|value| *value == 0.0))
        {
            estimate[j] = f64::NAN;
        }
        let summary = Summary::new(estimate, information)?;
        let summary = if status == Status::Converged { summary } else { summary.irregular() };
        let message = outcome.trouble().filter(|_| status == Status::NotConverged);
        Ok(BlockFit {
            at_boundary,
            message,
            iterations: outcome.steps,
            ..BlockFit::new(summary, status)
        })
    }
}

/// Leaves information on log σ² − power·log φ alone, for each (log σ², log φ, power) given.
///
/// In coordinates where the ridge is an axis, this is the Schur complement that treats the
/// position along it as unknown.
fn project_out(information: &mut Array2<f64>, ridges: &[(usize, usize, f64)]) {
    for &(variance, range, power) in ridges {
        let along = &information.column(variance) * power + information.column(range);
        let length = along[variance] * power + along[range];
        if length > 0.0 {
            information
                .indexed_iter_mut()
                .for_each(|((j, k), entry)| *entry -= along[j] * along[k] / length);
        }
        // Rounding must not leave a trace of the ridge, which would pass for information.
        let row = &information.row(variance) * -power;
        information.row_mut(range).assign(&row);
        let column = &information.column(variance) * -power;
        information.column_mut(range).assign(&column);
    }
}
