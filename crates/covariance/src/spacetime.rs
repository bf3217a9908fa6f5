//! The kernels of a distance h and a time lag u.

use farmer_linalg::lanes::{Lanes, flat};
use pulp::Simd;

use crate::elementary::{exp, log};
use crate::kernel::{CHUNK, Terms};
use crate::term::{Term, chunk, chunk_mut, write_each};
use crate::{JITTER, Kernel, Lags, Parameter, Structure};

/// Times that are further apart than this many ranges are independent under the separable kernel.
const FURTHEST_LAG: f64 = 200.0;

/// Writes one chunk of a term's covariances to `terms.value`, and of its wanted derivatives to their
/// places.
#[inline(always)]
pub(crate) fn fill<S: Simd>(
    term: &Term,
    lags: &Lags,
    index: usize,
    terms: &mut Terms,
    derivatives: &mut [Vec<Lanes>],
) {
    use Kernel::{CressieHuang, MaternSpacetime, Separable};
    let Structure { kernel, variance, range, time_range, smoothness, interaction, .. } =
        term.structure;
    let distances = chunk(&lags.distance, index);
    let times = flat(&lags.time).as_chunks::<CHUNK>().0.get(index).unwrap_or(&[0.0; CHUNK]);
    let half_dimension = lags.dimension as f64 / 2.0;

    // The covariance is height·M(scaled). `squares` is (u/φₜ)². `logs` is log(1 + that) for
    // Cressie–Huang, and |u|/φₜ for the separable kernel.
    let [mut scaled, mut squares, mut logs, mut heights] = [[variance; CHUNK]; 4];
    let time_range = time_range.max(f64::MIN_POSITIVE);
    write_each!(squares, |i| (times[i] / time_range).powi(2));
    match kernel {
        CressieHuang => {
            for i in 0..CHUNK {
                let (p, q) = (1.0 + squares[i], interaction + squares[i]);
                logs[i] = log::<S>(p);
                heights[i] *=
                    exp::<S>(half_dimension * log::<S>(interaction / q) - smoothness * logs[i]);
                scaled[i] = distances[i] / range * (p / q).sqrt();
            }
        }
        Separable => {
            write_each!(logs, |i| squares[i].sqrt().min(FURTHEST_LAG));
            write_each!(heights, |i| {
                if logs[i] < FURTHEST_LAG { variance * exp::<S>(-logs[i]) } else { 0.0 }
            });
            write_each!(scaled, |i| distances[i] / range);
        }
        _ => write_each!(scaled, |i| ((distances[i] / range).powi(2) + squares[i]).sqrt()),
    }
    term.correlation.fill(&scaled, terms);
    for i in 0..CHUNK {
        terms.value[i] = heights[i]
            * if distances[i] + squares[i] == 0.0 { 1.0 + JITTER } else { terms.value[i] };
        terms.slope[i] *= heights[i];
    }

    let Terms { value, slope, by_smoothness } = &*terms;
    for &(place, parameter) in &term.derivatives {
        let out = chunk_mut(&mut derivatives[place], index);
        let share = |square: f64, i: usize| square / (scaled[i] * scaled[i] + f64::MIN_POSITIVE);
        match (parameter, kernel) {
            (Parameter::Variance(_), _) => *out = *value,
            (Parameter::Range(_), MaternSpacetime) => {
                write_each!(out, |i| -slope[i] * share((distances[i] / range).powi(2), i))
            }
            (Parameter::Range(_), _) => write_each!(out, |i| -slope[i]),
            (Parameter::TimeRange(_), CressieHuang) => write_each!(out, |i| {
                let by_p = squares[i] / (1.0 + squares[i]);
                let by_q = squares[i] / (interaction + squares[i]);
                2.0 * value[i] * (smoothness * by_p + half_dimension * by_q)
                    - slope[i] * (by_p - by_q)
            }),
            (Parameter::TimeRange(_), Separable) => write_each!(out, |i| value[i] * logs[i]),
            (Parameter::TimeRange(_), _) => write_each!(out, |i| -slope[i] * share(squares[i], i)),
            (Parameter::Interaction(_), CressieHuang) => write_each!(out, |i| {
                (half_dimension * value[i] * squares[i] - 0.5 * interaction * slope[i])
                    / (interaction + squares[i])
            }),
            (Parameter::Smoothness(_), CressieHuang) => {
                write_each!(out, |i| heights[i] * by_smoothness[i]
                    - smoothness * logs[i] * value[i])
            }
            (Parameter::Smoothness(_), _) => write_each!(out, |i| heights[i] * by_smoothness[i]),
            _ => out.fill(0.0),
        }
    }
}
