//! The nearest-neighbour precision Σ⁻¹ = B′B, kept so that it can act on any vector.
//!
//! Each site's row of B is its contrast. With its slopes as the rows of Sⱼ,
//! Σ⁻¹ΣⱼΣ⁻¹ = Sⱼ′B + B′Sⱼ.

use std::ops::Range;

use farmer_blockfit::mixed::{Determinant, Factored, Halves};
use farmer_blockfit::{Directions, GaussianData};
use farmer_covariance::Covariance;
use farmer_effects::{Panel, Term};
use farmer_linalg::lanes::{Lanes, WIDTH, vectorised};
use farmer_linalg::panels::{self, Tile};
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use crate::bundles::{Bundle, Bundles};
use crate::group::{GroupSummer, KeptGroup, Workspace};
use crate::sweep_order::after_needs;

/// The groups are swept in this many runs. The runs do not depend on the number of threads, and so
/// neither does the rounding.
const RUNS: usize = 2;

pub(crate) struct Kept<'a> {
    data: &'a GaussianData,
    /// The bundles of each group, and the rows of their targets.
    bundles: &'a [Bundles],
    groups: Vec<KeptGroup>,
    /// The sites in an order in which B is triangular.
    in_order: Vec<Row<'a>>,
    pub(crate) on_pass: &'a (dyn Fn() + Sync),
}

/// Where the row of one site is kept.
#[derive(Clone, Copy, Default)]
struct Row<'a> {
    site: u32,
    /// The sites of the entries before its own.
    earlier: &'a [u32],
    group: u32,
    start: u32,
    lane: u32,
}

/// One bundle, with the span of its panel in its group.
struct Located<'a> {
    bundle: Bundle<'a>,
    span: Range<usize>,
}

impl<'a> Located<'a> {
    fn all(bundles: &'a Bundles) -> impl Iterator<Item = Self> {
        bundles.iter().scan(0, |next, bundle| {
            let span = *next..*next + KeptGroup::length(bundle);
            *next = span.end;
            Some(Self { bundle, span })
        })
    }

    /// The site in each lane.
    fn targets(&self) -> impl Iterator<Item = usize> {
        self.bundle.places.iter().map(|&place| self.bundle.members[place as usize] as usize)
    }

    /// Makes `panel` the members' rows of some vectors.
    fn gather(&self, vectors: &Panel, panel: &mut Vec<Lanes>) {
        panel.clear();
        panel.extend(self.bundle.members.iter().map(|&site| vectors.rows[site as usize]));
        panel.resize(self.span.len(), Lanes::default());
    }

    /// Each target's row of B or of Sⱼ, which are among these `panels`, times the members' `values`.
    fn products(&self, panels: &[Lanes], values: &[Lanes]) -> Tile {
        let mut products = Tile::default();
        panels::add_inner_products(&mut products, values, &panels[self.span.clone()]);
        products
    }

    /// Each member, with its entries in the targets' rows among these `panels`.
    #[inline(always)]
    fn columns(&self, panels: &[Lanes]) -> impl Iterator<Item = (usize, Lanes)> {
        let sites = self.bundle.members.iter().map(|&site| site as usize);
        sites.zip(panels[self.span.clone()].iter().copied())
    }

    /// Those rows times one vector over all the sites.
    #[inline(always)]
    fn times(&self, panels: &[Lanes], vector: &[f64]) -> Lanes {
        let mut sum = Lanes::default();
        for (site, column) in self.columns(panels) {
            sum += column * vector[site];
        }
        sum
    }

    /// The targets' rows of BZ: each column of Z that the members have, with its entries.
    fn by_column(&self, contrasts: &[Lanes], term: &Term) -> Vec<(usize, Lanes)> {
        let of_member = |(site, own): (usize, Lanes)| {
            term.entries(site).map(move |(column, value)| (column, own * value))
        };
        let mut all: Vec<_> = self.columns(contrasts).flat_map(of_member).collect();
        all.sort_by_key(|own| own.0);
        let sum = |run: &[(usize, Lanes)]| {
            (run[0].0, run.iter().fold(Lanes::default(), |sum, own| sum + own.1))
        };
        all.chunk_by(|a, b| a.0 == b.0).map(sum).collect()
    }

    /// Adds a panel to the members' rows of some vectors.
    fn scatter(&self, panel: &[Lanes], vectors: &mut Panel) {
        vectorised(
            #[inline(always)]
            || {
                for (&site, &row) in self.bundle.members.iter().zip(panel) {
                    vectors.rows[site as usize] += row;
                }
            },
        );
    }
}

impl<'a> Kept<'a> {
    /// For the bundles of each group of a conditioning.
    pub(crate) fn new(data: &'a GaussianData, bundles: &'a [Bundles]) -> Self {
        let mut rows = vec![Row::default(); data.sites().len()];
        let mut by_bundle = Vec::with_capacity(rows.len());
        for (group, own) in (0..).zip(bundles) {
            for Located { bundle, span } in Located::all(own) {
                for (lane, &place) in (0..).zip(bundle.places) {
                    let (earlier, later) = bundle.members.split_at(place as usize);
                    let (site, start) = (later[0], span.start as u32);
                    rows[site as usize] = Row { site, earlier, group, start, lane };
                    by_bundle.push(site as usize);
                }
            }
        }
        let groups = bundles.iter().map(|_| KeptGroup::default()).collect();
        let order = after_needs(by_bundle.into_iter(), rows.len(), |site| rows[site].earlier);
        let in_order = order.iter().map(|&site| rows[site]).collect();
        Self { data, bundles, groups, in_order, on_pass: &|| {} }
    }

    /// Each group's share of the traces.
    pub(crate) fn traces(&self, group: usize) -> &[f64] {
        &self.groups[group].traces
    }

    /// Z′Σ⁻¹Z, where Z is the columns of a term.
    pub(crate) fn among(&self, term: &Term) -> Array2<f64> {
        let count = term.columns();
        let mut lower = Array2::zeros((count, count));
        for (bundles, kept) in self.bundles.iter().zip(&self.groups) {
            for located in Located::all(bundles) {
                let entries = located.by_column(&kept.contrasts, term);
                for (k, &(a, of_a)) in entries.iter().enumerate() {
                    entries[..=k]
                        .iter()
                        .for_each(|&(b, of_b)| lower[[a, b]] += (of_a * of_b).sum());
                }
            }
        }
        Array2::from_shape_fn((count, count), |(a, b)| lower[[a.max(b), a.min(b)]])
    }

    /// tr(C·Z′Σ⁻¹ΣⱼΣ⁻¹Z) in each direction, for that Z and a symmetric matrix C.
    pub(crate) fn traces_with(&self, term: &Term, matrix: &Array2<f64>) -> Array1<f64> {
        let of_group = |(bundles, kept): (&Bundles, &KeptGroup)| {
            let mut traces = Array1::zeros(kept.slopes.len());
            let mut products = vec![Lanes::default(); matrix.nrows()];
            for located in Located::all(bundles) {
                let entries = located.by_column(&kept.contrasts, term);
                for &(a, _) in &entries {
                    let terms = entries.iter().map(|&(b, of_b)| of_b * matrix[[a, b]]);
                    products[a] = terms.fold(Lanes::default(), |sum, term| sum + term);
                }
                for (trace, slopes) in traces.iter_mut().zip(&kept.slopes) {
                    let of_slopes = located.by_column(slopes, term).into_iter();
                    *trace +=
                        2.0 * of_slopes.map(|(a, own)| (own * products[a]).sum()).sum::<f64>();
                }
            }
            traces
        };
        let shares: Vec<_> = self.bundles.par_iter().zip(&self.groups).map(of_group).collect();
        shares.into_iter().reduce(|sum, own| sum + own).unwrap_or_default()
    }

    /// Calls `visit` for each group of every run, with `outputs` vectors of that run, and adds up
    /// those of the runs.
    fn sweep(
        &self,
        outputs: usize,
        count: usize,
        visit: impl Fn(&Bundles, &KeptGroup, &mut [Panel]) + Sync,
    ) -> Vec<Panel> {
        let length = self.bundles.len().div_ceil(RUNS);
        let run = |(bundles, groups): (&[Bundles], &[KeptGroup])| {
            let mut sums: Vec<_> =
                (0..outputs).map(|_| Panel::zeros(self.in_order.len(), count)).collect();
            bundles.iter().zip(groups).for_each(|(own, kept)| visit(own, kept, &mut sums));
            sums
        };
        let runs = self.bundles.par_chunks(length).zip(self.groups.par_chunks(length));
        let runs: Vec<Vec<Panel>> = runs.map(run).collect();
        let add = |mut sums: Vec<Panel>, more: Vec<Panel>| {
            sums.iter_mut()
                .zip(&more)
                .for_each(|(sum, own)| sum.add_scaled(Lanes([1.0; WIDTH]), own));
            sums
        };
        runs.into_iter().reduce(add).unwrap_or_default()
    }

    /// A site, its own entry of B, and each earlier site with its entry.
    #[inline(always)]
    fn entries(&self, row: Row<'a>) -> (usize, f64, impl Iterator<Item = (usize, f64)>) {
        let panel = &self.groups[row.group as usize].contrasts[row.start as usize..];
        let Row { site, earlier, .. } = row;
        let lane = row.lane as usize % WIDTH;
        let others =
            earlier.iter().zip(panel).map(move |(&other, own)| (other as usize, own.0[lane]));
        (site as usize, panel[earlier.len()].0[lane], others)
    }

    /// Overwrites each x with B⁻ᵀx.
    fn solve_transposed(&self, x: &mut [Lanes]) {
        vectorised(
            #[inline(always)]
            || {
                for &row in self.in_order.iter().rev() {
                    let (site, own, others) = self.entries(row);
                    let solved = x[site] * own.recip();
                    x[site] = solved;
                    for (other, weight) in others {
                        x[other] -= solved * weight;
                    }
                }
            },
        );
    }

    /// Overwrites each x with B⁻¹x.
    fn solve_triangle(&self, x: &mut [Lanes]) {
        vectorised(
            #[inline(always)]
            || {
                for &row in &self.in_order {
                    let (site, own, others) = self.entries(row);
                    let mut sum = x[site];
                    for (other, weight) in others {
                        sum -= x[other] * weight;
                    }
                    x[site] = sum * own.recip();
                }
            },
        );
    }

    /// Sⱼ′Bv and Sⱼv, with up to eight `directions` side by side.
    fn slopes_of(&self, vector: &[f64], directions: Range<usize>) -> Vec<Panel> {
        let visit = |bundles: &Bundles, kept: &KeptGroup, out: &mut [Panel]| {
            let [transposed, direct] = out else { return };
            let slopes = &kept.slopes[directions.clone()];
            vectorised(
                #[inline(always)]
                || {
                    for located in Located::all(bundles) {
                        let innovations = located.times(&kept.contrasts, vector);
                        for (lane, own) in slopes.iter().enumerate() {
                            for (site, product) in
                                located.targets().zip(located.times(own, vector).0)
                            {
                                direct.rows[site].0[lane] = product;
                            }
                            for (site, column) in located.columns(own) {
                                transposed.rows[site].0[lane] += (column * innovations).sum();
                            }
                        }
                    }
                },
            );
        };
        self.sweep(2, directions.len(), visit)
    }
}

impl Factored for Kept<'_> {
    fn factor(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Determinant> {
        let summer = GroupSummer::new(self.data, covariance, directions)?;
        let groups = self.groups.par_iter_mut().zip(self.bundles);
        groups.try_for_each_init(Workspace::default, |work, (kept, bundles)| {
            summer.keep(bundles, work, kept)
        })?;
        (self.on_pass)();
        let trace = |j: usize| self.groups.iter().map(|group| group.traces[j]).sum();
        Some(Determinant {
            log_det: self.groups.iter().map(|group| group.log_det).sum(),
            traces: (0..=directions.filled().len()).map(trace).collect(),
        })
    }

    fn solve(&self, vectors: &Panel) -> Panel {
        let visit = |bundles: &Bundles, kept: &KeptGroup, out: &mut [Panel]| {
            let mut panel = vec![];
            for located in Located::all(bundles) {
                located.gather(vectors, &mut panel);
                let innovations = located.products(&kept.contrasts, &panel);
                panel.fill(Lanes::default());
                panels::add_tile_product(
                    &mut panel,
                    &innovations,
                    &kept.contrasts[located.span.clone()],
                );
                located.scatter(&panel, &mut out[0]);
            }
        };
        self.sweep(1, vectors.count, visit).remove(0)
    }

    /// The rows come group by group.
    fn halves(&self, vectors: &Panel) -> Halves {
        let outputs = 0..=self.groups[0].slopes.len();
        let mut out: Vec<_> =
            outputs.map(|_| Panel::zeros(self.in_order.len(), vectors.count)).collect();
        let mut rests: Vec<&mut [Lanes]> = out.iter_mut().map(|own| &mut own.rows[..]).collect();
        let share = |bundles: &Bundles| -> Vec<&mut [Lanes]> {
            let sites = bundles.iter().map(|bundle| bundle.places.len()).sum();
            rests.iter_mut().filter_map(|rest| rest.split_off_mut(..sites)).collect()
        };
        let shares: Vec<_> = self.bundles.iter().map(share).collect();

        (self.bundles, &self.groups, shares).into_par_iter().for_each(
            |(bundles, kept, mut shares)| {
                let (mut panel, mut first) = (vec![], 0);
                for located in Located::all(bundles) {
                    located.gather(vectors, &mut panel);
                    let count = located.bundle.places.len();
                    for (panels, share) in
                        kept.slopes.iter().chain([&kept.contrasts]).zip(&mut shares)
                    {
                        share[first..][..count]
                            .copy_from_slice(&located.products(panels, &panel)[..count]);
                    }
                    first += count;
                }
            },
        );
        Halves { innovations: out.pop().unwrap_or_default(), slopes: out }
    }

    /// ΣⱼΣ⁻¹v = B⁻¹(B⁻ᵀSⱼ′Bv + Sⱼv).
    fn changes(&self, vector: &Array1<f64>) -> Vec<Array1<f64>> {
        let directions = self.groups[0].slopes.len();
        let (vector, mut changes) = (vector.to_vec(), vec![]);
        for first in (0..directions).step_by(WIDTH) {
            let mut both = self.slopes_of(&vector, first..directions.min(first + WIDTH));
            let [solved, direct] = &mut both[..] else { break };
            self.solve_transposed(&mut solved.rows);
            solved.add_scaled(Lanes([1.0; WIDTH]), direct);
            self.solve_triangle(&mut solved.rows);
            changes.extend(solved.vectors());
        }
        changes
    }
}
