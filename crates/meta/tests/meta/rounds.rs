//! The common estimate, for normal samples whose answers have a closed form.

use farmer_meta::{Domain, Estimate, Rounds, Score};
use ndarray::{Array2, ArrayView1, ArrayView2, array};

use crate::maps::{assert_close, normals, rng};

/// The score of some values with an unknown mean, whose variance is a `known` part and one that is not.
fn score(values: ArrayView1<f64>, at: ArrayView1<f64>, known: f64) -> Option<Score> {
    let (n, gaps, variance) = (values.len() as f64, &values - at[0], known + at[1]);
    let squares = gaps.dot(&gaps);
    let gradient = array![gaps.sum() / variance, 0.5 * (squares / variance - n) / variance];
    let information = Array2::from_diag(&array![n / variance, 0.5 * n / variance.powi(2)]);
    let score = Score::new(gradient, information).ok()?;
    let score = score.with_value(-0.5 * (n * variance.ln() + squares / variance)).ok()?;
    score.with_slopes(vec![array![[-n / variance.powi(2)]]]).ok()
}

fn start() -> Rounds {
    let domains = vec![Domain::default(), Domain::variance(0.0, 1e6, 1.0)];
    Rounds::new(&[Some(3.0), Some(1.0)], domains, 1).unwrap()
}

fn scores(blocks: &Array2<f64>, rounds: &Rounds, known: f64) -> Vec<Option<Score>> {
    blocks.outer_iter().map(|own| score(own, rounds.at(), known)).collect()
}

fn settle(mut rounds: Rounds, ask: impl Fn(&Rounds) -> Vec<Option<Score>>) -> Rounds {
    while !rounds.has_settled() {
        assert!(rounds.count() < 12);
        rounds.advance(&ask(&rounds)).unwrap();
    }
    rounds
}

fn estimate(rounds: &Rounds, dependence: Option<ArrayView2<f64>>) -> Estimate {
    rounds.estimate(&["mean", "log_variance"], &rounds.summary().unwrap(), dependence).unwrap()
}

#[test]
fn it_is_the_fit_to_all_the_values_together() {
    let blocks = normals(&mut rng(1), 12, 5) * 2.0 + 1.0;
    for (rounds, lost) in [(start(), 0.0), (start().restricted(), 1.0)] {
        let found = estimate(&settle(rounds, |own| scores(&blocks, own, 0.0)), None);
        let [mean, log_variance] = &found.parameters[..] else { panic!("two parameters") };
        assert_close(mean.estimate.unwrap(), blocks.mean().unwrap(), 1e-3);
        assert_close(log_variance.estimate.unwrap().exp(), blocks.var(lost), 1e-3);
        assert_close(mean.se.unwrap().powi(2), blocks.var(lost) / 60.0, 5e-3);
        assert_close(log_variance.se.unwrap().powi(2), 2.0 / 60.0, 5e-3);
        assert_eq!(found.converged, Some(true));
    }
}

#[test]
fn dependence_between_blocks_can_only_widen_an_interval() {
    let blocks = normals(&mut rng(2), 12, 5);
    let rounds = settle(start(), |own| scores(&blocks, own, 0.0));
    let dependence = rounds.information().unwrap() * array![3.0, -0.5];
    let [plain, wide] = [None, Some(dependence.view())].map(|own| estimate(&rounds, own));
    for (j, ratio) in [2.0, 1.0].into_iter().enumerate() {
        assert_close(wide.parameters[j].se.unwrap(), ratio * plain.parameters[j].se.unwrap(), 1e-9);
    }
}

#[test]
fn a_variance_can_end_at_zero_and_says_so() {
    let blocks = normals(&mut rng(3), 12, 5);
    let found = estimate(&settle(start(), |own| scores(&blocks, own, 4.0)), None);
    assert!(found.parameters[1].at_boundary && found.parameters[1].estimate.is_none());
    assert_close(found.parameters[0].se.unwrap().powi(2), 4.0 / 60.0, 1e-9);
}

#[test]
fn a_block_counts_in_every_round_or_in_none() {
    let blocks = normals(&mut rng(4), 12, 5);
    // Block 0 fails in the first round, and block 1 in the second.
    let rounds = settle(start(), |rounds| {
        let mut scores = scores(&blocks, rounds, 0.0);
        if rounds.count() < 2 {
            scores[rounds.count()] = None;
        }
        scores
    });
    assert_eq!(rounds.left_out(), [0]);
    let others = blocks.slice(ndarray::s![1.., ..]);
    assert_close(rounds.at()[0], others.mean().unwrap(), 1e-3);
    assert_close(rounds.at()[1], others.var(0.0), 1e-3);
}

#[test]
fn scores_that_do_not_suit_are_refused() {
    let other = Score::new(array![1.0], array![[1.0]]).unwrap();
    assert!(start().advance(&[Some(other)]).is_err());
    assert!(start().advance(&[None, None]).is_err());
    assert!(Score::new(array![f64::NAN], array![[1.0]]).is_err());
    assert!(start().summary().is_err());
}
