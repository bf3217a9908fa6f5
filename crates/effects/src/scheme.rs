//! Which terms are handled exactly, and the probes of the others.

use farmer_linalg::lanes::WIDTH;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::panel::keep_freed_panels;
use crate::scaled::Scaled;
use crate::{Effects, Panel};

/// With probes, a score is not quite the gradient of its log-likelihood. A search should judge a
/// smaller gain than this by the score.
pub const PROBING_NOISE: f64 = 2.0;

/// From this many rows on, one panel of probes is used. Fewer rows can afford more.
const ROWS_FOR_ONE_PANEL: usize = 8_000;
const MOST_PANELS: usize = 4;
/// Terms that are probed together can be tied closely, as nested ones are, and need more.
const PANELS_FOR_SEVERAL_TERMS: usize = 3;
/// The variances of a map are not averaged over the rows, as the traces of a fit are.
const PANELS_FOR_A_MAP: usize = 4;
/// A probe costs about as much as this many columns that are handled exactly.
const COLUMNS_FOR_A_PROBE: usize = 5;
/// Even an exact fit handles no more columns than this exactly, nor more of them times the rows.
const MOST_EXACT_COLUMNS: usize = 3000;
const MOST_EXACT_ENTRIES: usize = 10_000_000;

/// What a scheme is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Thoroughness {
    /// The likelihood of a search.
    Search,
    /// The variances of predictions.
    Map,
    /// Either of them, with no probes if that can be afforded at all.
    Exact,
}

/// The effects of some rows, with the way in which each is to be integrated out.
#[derive(Debug, Clone)]
pub struct Scheme {
    pub(crate) effects: Effects,
    /// The terms that are handled exactly, and those that are probed.
    pub(crate) exact: Vec<usize>,
    pub(crate) probed: Vec<usize>,
    /// Vectors e over the probed columns. Each column is ±1 in one of them and zero in the others,
    /// so Σee′ is the identity on its diagonal, and on average off it.
    pub(crate) probes: Vec<Panel>,
}

impl Scheme {
    /// The probes depend on the order of the rows, and on nothing else that is arbitrary.
    pub fn new(effects: Effects, thoroughness: Thoroughness) -> Self {
        keep_freed_panels();
        let panels = (ROWS_FOR_ONE_PANEL / effects.rows().max(1)).clamp(1, MOST_PANELS);
        let mut room = panels * WIDTH * COLUMNS_FOR_A_PROBE;
        if thoroughness == Thoroughness::Exact {
            room = room.max(MOST_EXACT_ENTRIES / effects.rows().max(1)).min(MOST_EXACT_COLUMNS);
        }
        let mut by_size: Vec<usize> = (0..effects.terms().len()).collect();
        by_size.sort_by_key(|&k| effects.terms()[k].columns());
        let (exact, probed): (Vec<usize>, Vec<usize>) = by_size.into_iter().partition(|&k| {
            let term = &effects.terms()[k];
            let is_smooth = term.count == 1;
            let fits = term.columns() <= room;
            room -= if fits && !is_smooth { term.columns() } else { 0 };
            is_smooth || fits
        });

        let least = match thoroughness {
            Thoroughness::Map | Thoroughness::Exact => PANELS_FOR_A_MAP,
            Thoroughness::Search if probed.len() > 1 => PANELS_FOR_SEVERAL_TERMS,
            Thoroughness::Search => 1,
        };
        let mut scheme = Self { effects, exact, probed, probes: vec![] };
        if !scheme.probed.is_empty() {
            scheme.probes = scheme.deal(panels.max(least));
        }
        scheme
    }

    /// The effects.
    pub fn effects(&self) -> &Effects {
        &self.effects
    }

    /// The number of probes, which is zero if all is exact.
    pub fn probes(&self) -> usize {
        self.probes.len() * WIDTH
    }

    /// Deals the columns out among the probes as the rows first meet them. Those that share a row,
    /// and so are tied most closely, then tend to fall to different probes.
    fn deal(&self, panels: usize) -> Vec<Panel> {
        let ones = vec![1.0; self.effects.terms().len()];
        let scaled = Scaled { effects: &self.effects, terms: &self.probed, deviations: &ones };
        let of_row = |row: usize| {
            scaled.parts().flat_map(move |part| {
                part.term.entries(row).map(move |(column, _)| part.first + column)
            })
        };
        let mut is_dealt = vec![false; scaled.columns()];
        let mut probes = vec![Panel::zeros(scaled.columns(), WIDTH); panels];
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let columns = (0..self.effects.rows()).flat_map(of_row).chain(0..scaled.columns());
        let new = columns.filter(|&column| !std::mem::replace(&mut is_dealt[column], true));
        for (turn, column) in new.enumerate() {
            let sign = if rng.random() { 1.0 } else { -1.0 };
            probes[turn / WIDTH % panels].rows[column].0[turn % WIDTH] = sign;
        }
        probes
    }
}
