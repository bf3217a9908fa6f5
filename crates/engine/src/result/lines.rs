//! The lines of a printed summary that tell how an estimator fared.

use farmer_blockfit::Status;
use farmer_composite::{Pairs, Weights};
use farmer_message::{aligned, significant};
use farmer_meta::{Estimate, Heterogeneity, MonteCarlo};

use super::tables::heterogeneity_rows;

/// The Monte Carlo error of an estimate, and that of the `blocks` which made draws.
pub fn monte_carlo_lines(estimate: &Estimate, blocks: &[&MonteCarlo]) -> String {
    let mut text = String::new();
    if let Some(MonteCarlo { draws, effective_size, redraws, se, .. }) = &estimate.monte_carlo {
        let pairs = se.iter().zip(&estimate.parameters);
        let shares = pairs.filter_map(|(error, parameter)| Some((*error)? / parameter.se?));
        let percent = 100.0 * shares.fold(0.0, f64::max);
        let again = match redraws {
            0 => String::new(),
            1 => ", 1 redraw".into(),
            _ => format!(", {redraws} redraws"),
        };
        text += &format!(
            "  Monte Carlo error at most {percent:.1}% of a standard error: {draws} draws, \
             effective size {effective_size:.0}{again}\n"
        );
    }
    if let Some(MonteCarlo { draws, .. }) = blocks.first() {
        let least = blocks.iter().map(|block| block.effective_size).fold(f64::MAX, f64::min);
        let redraws = blocks.iter().fold(0, |sum, block| block.redraws.saturating_add(sum));
        text += &format!(
            "\nMonte Carlo in the blocks: {draws} draws each, effective size at least {least:.0}, \
             {redraws} redraws in all\n"
        );
    }
    text
}

/// The pairs of a pairwise likelihood, and the test of their groups.
pub fn pair_lines(pairs: &Pairs) -> String {
    let distance = significant(pairs.distance, 4);
    let lag = pairs.lag.map(|lag| format!(" and a time lag of {}", significant(lag, 4)));
    let groups: Vec<String> =
        pairs.groups.iter().map(|(name, count)| format!("{count} {name}")).collect();
    let sets = if pairs.groups.iter().any(|own| own.0 == "triples") { "Sites" } else { "Pairs" };
    let source =
        if pairs.weights == Weights::Windows { "windows of the data" } else { "simulated data" };
    let mut text = format!(
        "\n{sets} within a distance of {distance}{}: {}\n  standard errors from {source}\n",
        lag.unwrap_or_default(),
        groups.join(", ")
    );
    if let Some(test) = pairs.overidentification {
        text += &format!(
            "  over-identification: {:.1} on {} degrees of freedom, p = {:.3}\n",
            test.statistic, test.df, test.p_value
        );
    }
    text
}

/// How the `blocks` ended, each given by its rows and its status, and whether they agree.
pub fn block_lines(blocks: &[(usize, Status)], tests: &[Heterogeneity], rem: &Estimate) -> String {
    let (mut sizes, mut statuses): (Vec<usize>, Vec<Status>) = blocks.iter().copied().unzip();
    sizes.sort_unstable();
    statuses.sort();
    let rows = match sizes[..] {
        [] | [.., 0] => String::new(),
        [least, .., most] if least < most => format!(" of {least} to {most} rows"),
        [.., most] => format!(" of {most} rows"),
    };
    let runs = statuses.chunk_by(|a, b| a == b);
    let counts: Vec<String> = runs.map(|same| format!("{} {}", same.len(), same[0])).collect();

    let mut text = format!("\nBlocks: {}{rows}; {}\n", blocks.len(), counts.join(", "));
    if !tests.is_empty() {
        text += &aligned(&heterogeneity_rows(tests), |_| false);
    }
    if let Some(nu) = rem.nu {
        text += &format!("  dependence between adjacent blocks in rem: nu = {nu:.3}\n");
    }
    text
}
