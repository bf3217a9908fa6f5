//! Means and totals over groups of targets.

use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap};

use farmer::internal::Relay;
use farmer::table::Labels;
use farmer::{Error, Predictor, Progress, Result, Table};
use farmer_engine::map::{Member, Tally, Total};
use farmer_gis::listed;
use farmer_gis::raster::TILE;
use farmer_message::{option, setting};

use crate::canvas::Canvas;
use crate::polygons::Polygons;
use crate::remarks::Remarks;
use crate::supply::Supply;

/// The columns that follow the labels, and the one that a threshold adds.
const COLUMNS: [&str; 9] =
    ["n", "mean", "sd", "lower", "upper", "total", "total_sd", "total_lower", "total_upper"];
const EXCEEDANCE: &str = "p_exceeds";
/// More groups than this are a slip, such as a column of measurements.
const MOST_GROUPS: usize = 1_000_000;

/// How targets make regions.
#[derive(Default)]
pub struct Grouping {
    /// The polygons that they lie in.
    pub over: Option<Polygons>,
    /// The columns whose values they share.
    pub by: Vec<String>,
    /// The column of their weights, which are otherwise one.
    pub weight: Option<String>,
}

/// A polygon, or 0 if there are none, and a value of each of the columns.
type Key = (usize, Vec<String>);

/// The regions so far.
pub struct Regions<'a, 's> {
    predictor: &'a Predictor<'s>,
    supply: &'a Supply<'a>,
    grouping: &'a Grouping,
    tally: Tally<'a, 's>,
    numbers: HashMap<Key, usize>,
    remarks: Remarks,
    /// The targets in some region that lack a value, and those that have one.
    lacking: usize,
    counted: usize,
    doubts: Vec<String>,
}

/// One row for each region.
#[derive(Debug, Clone)]
pub struct Totals {
    /// The headings of the labels.
    pub headings: Vec<String>,
    /// Those of the numbers.
    pub columns: Vec<&'static str>,
    /// The rows, in the order of the polygons and then of the values.
    pub rows: Vec<RegionRow>,
    /// What the reader should know.
    pub warnings: Vec<String>,
}

/// The numbers of one region.
#[derive(Debug, Clone)]
pub struct RegionRow {
    /// The label of its polygon, and then its value in each column.
    pub labels: Vec<String>,
    /// A region with no target has only its count.
    pub numbers: Vec<Option<f64>>,
    /// The position of its polygon among the regions of those.
    pub polygon: usize,
}

impl Grouping {
    /// The columns that it reads.
    pub fn columns(&self) -> Vec<String> {
        self.by.iter().chain(&self.weight).cloned().collect()
    }

    /// Warnings, if the cells of a map do not suit its weights or do not cover its polygons.
    pub fn doubts_of(&self, canvas: &Canvas) -> Result<Vec<String>> {
        let of_weights = self.weight.as_ref().and_then(|name| canvas.doubt_of_weights(name));
        let beyond = self.over.as_ref().map(|own| own.beyond(canvas)).transpose()?;
        let of_cover = beyond.filter(|own| !own.is_empty()).map(|own| {
            format!(
                "the cells cover only a part of {}, and the totals are of that part",
                listed(&own)
            )
        });
        Ok(of_weights.into_iter().chain(of_cover).collect())
    }
}

impl<'a, 's> Regions<'a, 's> {
    /// A total that is not normal gets its interval from so many `draws`.
    pub fn new(
        predictor: &'a Predictor<'s>,
        supply: &'a Supply<'a>,
        grouping: &'a Grouping,
        draws: Option<usize>,
        seed: u64,
    ) -> Result<Self> {
        let tally = Tally::new(predictor.parts().1, draws, seed)?;
        let (numbers, remarks) = Default::default();
        Ok(Self {
            predictor,
            supply,
            grouping,
            tally,
            numbers,
            remarks,
            lacking: 0,
            counted: 0,
            doubts: vec![],
        })
    }

    /// Adds every cell of a map.
    pub fn add_canvas(&mut self, canvas: &Canvas, progress: &dyn Progress) -> Result<()> {
        progress.begin("predicting", Some(canvas.grid.cells()));
        self.doubts = self.grouping.doubts_of(canvas)?;
        for window in canvas.grid.windows([TILE; 2]) {
            self.add(canvas.table(&window)?)?;
            progress.advance(window.len());
        }
        Ok(())
    }

    /// Adds the targets of a [completed](Supply::complete) table, once for each setting of the constants.
    pub fn add(&mut self, mut table: Table) -> Result<()> {
        let mut polygons = vec![vec![0]; table.rows()];
        if let Some(over) = &self.grouping.over {
            polygons = over.holding(&table, self.supply)?;
            let inside: Vec<usize> =
                (0..table.rows()).filter(|&row| !polygons[row].is_empty()).collect();
            polygons.retain(|own| !own.is_empty());
            table = table.select(&inside);
        }
        for setting in (0..self.supply.settings()).filter(|_| !polygons.is_empty()) {
            self.supply.set(&mut table, setting);
            let members = self.members(&table, &polygons)?;
            let unpredicted = self.tally.add(&table, &members)?;
            self.lacking += unpredicted;
            self.counted += members.len() - unpredicted;
            self.remarks.merge(Remarks::of(self.predictor, &table));
        }
        Ok(())
    }

    /// Each row in each of its `polygons`, unless it lacks a group or a weight.
    fn members(&mut self, table: &Table, polygons: &[Vec<usize>]) -> Result<Vec<Member>> {
        let Grouping { by, weight, .. } = self.grouping;
        let groups: Vec<Labels> =
            by.iter().map(|name| table.spellings(name)).collect::<Result<_, _>>()?;
        let weights = weight.as_ref().map(|name| table.numbers(name)).transpose()?;
        // The numbers of the regions by the codes of this table, which spares spelling out each row.
        let mut known: HashMap<Vec<usize>, usize> = HashMap::new();
        let (mut members, mut codes) = (vec![], vec![]);
        for (row, polygons) in polygons.iter().enumerate() {
            let own = weights.as_ref().map_or(1.0, |own| own[row]);
            if own < 0.0 {
                let remedy = if table.is_in_file() {
                    format!("pass --na={own}")
                } else {
                    "mark it so".into()
                };
                return Err(Error::Input(format!(
                    "{}, column `{}`: the weight {own} is negative; correct it or, if it means a missing \
                     value, {remedy}",
                    table.place(row),
                    weight.as_deref().unwrap_or_default()
                )));
            }
            for &polygon in polygons {
                codes.clear();
                codes.extend(groups.iter().filter_map(|labels| labels.codes[row]).chain([polygon]));
                if codes.len() <= groups.len() || own.is_nan() {
                    self.lacking += 1;
                    continue;
                }
                let region = known.get(&codes).copied().unwrap_or_else(|| {
                    let values = groups
                        .iter()
                        .zip(&codes)
                        .map(|(labels, &code)| labels.levels[code].clone());
                    let next = self.numbers.len();
                    let number = *self.numbers.entry((polygon, values.collect())).or_insert(next);
                    *known.entry(codes.clone()).or_insert(number)
                });
                members.push(Member { row, region, weight: own });
            }
        }
        if self.numbers.len() > MOST_GROUPS {
            return Err(Error::Input(format!(
                "{} makes more than {MOST_GROUPS} groups; choose a column of categories",
                option("by")
            )));
        }
        Ok(members)
    }

    /// The table of the regions.
    pub fn finish(mut self, progress: &dyn Progress) -> Result<Totals> {
        let over = self.grouping.over.as_ref();
        if self.counted == 0 {
            return Err(Error::Input(match over.filter(|_| self.lacking == 0) {
                Some(own) => format!(
                    "no target lies in any polygon of {}; check that both cover one place, and give the \
                     fit its reference system with {}",
                    own.source,
                    option("crs")
                ),
                None => {
                    let causes: String =
                        self.remarks.finish().iter().map(|own| format!("; {own}")).collect();
                    format!("no target has all its values, so there is nothing to sum{causes}")
                }
            }));
        }
        let mut warnings = self.warnings();
        let keys = self.keys();
        let totals = self.tally.finish(self.numbers.len(), &Relay(progress))?;
        let has_threshold = totals.iter().any(|own| own.exceedance.is_some());
        let row = |key: Key| RegionRow {
            numbers: numbers(self.numbers.get(&key).map(|&own| &totals[own]), has_threshold),
            labels: over.map(|own| own.labels[key.0].clone()).into_iter().chain(key.1).collect(),
            polygon: key.0,
        };
        let rows: Vec<RegionRow> = keys.into_iter().map(row).collect();

        let named = |is_so: fn(&RegionRow) -> bool| {
            Vec::from_iter(rows.iter().filter(|own| is_so(own)).map(|own| own.labels.join(", ")))
        };
        let empty = named(|own| own.numbers[0] == Some(0.0));
        warnings.extend((!empty.is_empty()).then(|| {
            format!("no target with a prediction lies in {}, which is left empty; a small region needs finer cells", listed(&empty))
        }));
        let weightless = named(|own| own.numbers[0] != Some(0.0) && own.numbers[1].is_none());
        warnings.extend((!weightless.is_empty()).then(|| {
            format!("the weights in {} are all zero, so there is no mean", listed(&weightless))
        }));

        let columns: Vec<&str> =
            COLUMNS.into_iter().chain(has_threshold.then_some(EXCEEDANCE)).collect();
        let headings = over.map(|own| &own.heading).into_iter().chain(&self.grouping.by);
        let mut distinct: Vec<String> = vec![];
        for heading in headings {
            let is_taken = columns.contains(&heading.as_str()) || distinct.contains(heading);
            distinct.push(if is_taken { format!("{heading}_input") } else { heading.clone() });
        }
        Ok(Totals { headings: distinct, columns, rows, warnings })
    }

    /// Every polygon with every group that was met, in order.
    fn keys(&self) -> Vec<Key> {
        let met: BTreeSet<&Vec<String>> = self.numbers.keys().map(|own| &own.1).collect();
        let mut groups: Vec<&Vec<String>> = met.into_iter().collect();
        groups.sort_by(|a, b| {
            a.iter().zip(*b).map(|(a, b)| compare(a, b)).fold(Ordering::Equal, Ordering::then)
        });
        let polygons = 0..self.grouping.over.as_ref().map_or(1, |own| own.labels.len());
        polygons.flat_map(|polygon| groups.iter().map(move |&own| (polygon, own.clone()))).collect()
    }

    fn warnings(&mut self) -> Vec<String> {
        let mut warnings =
            self.grouping.over.iter().flat_map(|own| own.notes.clone()).collect::<Vec<_>>();
        warnings.extend(std::mem::take(&mut self.remarks).finish());
        warnings.extend((self.lacking > 0).then(|| {
            format!(
                "{} of {} targets lack a value, and are left out of the totals",
                self.lacking,
                self.lacking + self.counted
            )
        }));
        warnings.append(&mut self.doubts);
        warnings.extend(self.predictor.parts().1.curved_response().map(|response| {
            format!("the means and the totals are of {response}; for those of the column itself, add {}", setting("scale", "response"))
        }));
        warnings
    }
}

/// Numbers by their value and before words, which are in the order of a dictionary.
fn compare(one: &str, other: &str) -> Ordering {
    let value = |text: &str| text.parse().unwrap_or(f64::INFINITY);
    value(one).total_cmp(&value(other)).then_with(|| one.to_lowercase().cmp(&other.to_lowercase()))
}

/// The [`COLUMNS`] of a region.
fn numbers(total: Option<&Total>, has_threshold: bool) -> Vec<Option<f64>> {
    let total = total.filter(|own| own.count > 0);
    let weighted = total.filter(|own| own.weight > 0.0);
    let means = (0..4).map(|k| weighted.map(|own| own.described[k] / own.weight));
    let totals = (0..4).map(|k| total.map(|own| own.described[k]));
    let count = Some(total.map_or(0.0, |own| own.count as f64));
    let exceedance = has_threshold.then(|| weighted.and_then(|own| own.exceedance));
    [count].into_iter().chain(means).chain(totals).chain(exceedance).collect()
}
