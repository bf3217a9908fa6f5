//! The regions of a file of polygons.

use std::collections::HashMap;
use std::path::Path;

use farmer::table::{Authority, Geometry};
use farmer::{Error, Result, Table};
use farmer_gis::shape::{Polygon, PolygonIndex, Shape, aliases};
use farmer_gis::{Crs, Reprojection};
use farmer_message::option;
use rayon::prelude::*;

use crate::canvas::Canvas;
use crate::supply::Supply;

/// The heading of the labels, if those are only the numbers of the features.
const UNLABELLED: &str = "region";
/// A region reaches beyond a grid if it does so by more than this share of the grid's side.
const MARGIN: f64 = 0.01;

/// Labelled regions. Features that share a label are one region.
pub struct Polygons {
    pub(crate) source: String,
    pub(crate) heading: String,
    pub(crate) labels: Vec<String>,
    pub(crate) areas: Vec<Vec<Polygon>>,
    /// The region of each feature.
    pub regions: Vec<usize>,
    /// Their system, which is the model's if they state none.
    pub(crate) crs: Option<Crs>,
    pub(crate) notes: Vec<String>,
    index: PolygonIndex,
    /// The ways from the model's system to theirs and back, if they differ.
    ways: Option<[Reprojection; 2]>,
}

impl Polygons {
    /// Reads a file, in which the column `label` names the regions.
    pub fn read(path: &Path, label: Option<&str>, supply: &Supply) -> Result<Self> {
        let (table, geometry) = Table::read_shapes(path, &Vec::from_iter(label.map(String::from)))?;
        Self::new(&table, geometry, label, supply)
    }

    /// The same from features that have been read.
    pub fn new(
        table: &Table,
        geometry: Geometry,
        label: Option<&str>,
        supply: &Supply,
    ) -> Result<Self> {
        let source = table.source().to_owned();
        let mut regions = vec![];
        let named = label.map(|name| table.spellings(name)).transpose()?;
        let (mut labels, mut areas, mut numbers) =
            (vec![], Vec::<Vec<Polygon>>::new(), HashMap::new());
        for (row, shape) in geometry.shapes.into_iter().enumerate() {
            let parts = match shape {
                Shape::Area(parts) => parts,
                Shape::Empty => vec![],
                other => {
                    return Err(Error::Input(format!(
                        "{source} has a {} as feature {}, but {} needs polygons; keep only those, as with \
                         `ogr2ogr -nlt MULTIPOLYGON`",
                        other.kind(),
                        row + 1,
                        option("over")
                    )));
                }
            };
            let own = match (&named, label) {
                (Some(named), Some(name)) => named.codes[row].map(|code| named.levels[code].clone()).ok_or_else(|| {
                    Error::Input(format!("{}, column `{name}`: the label is missing; fill it in, or choose another", table.place(row)))
                })?,
                _ => (row + 1).to_string(),
            };
            let region = *numbers.entry(own.clone()).or_insert(labels.len());
            if region == labels.len() {
                labels.push(own);
                areas.push(vec![]);
            }
            areas[region].extend(parts);
            regions.push(region);
        }
        if areas.iter().all(Vec::is_empty) {
            return Err(Error::Input(format!("{source} has no polygon")));
        }

        let system = supply.system();
        let is_assumed = geometry.authority == Authority::Assumed;
        let is_trusted = !is_assumed
            || (supply.usual.is_none()
                && (system.effective().is_some() || !system.could_be_degrees()));
        let stated = geometry.crs.filter(|_| is_trusted).or(supply.usual.clone());
        let there = system.towards(stated.as_ref(), &source)?;
        let ways = there.zip(system.back_from(stated.as_ref(), &source)?).map(<[_; 2]>::from);
        let mut notes =
            Vec::from_iter(ways.as_ref().and_then(|own| own[0].caveat()).map(String::from));
        notes.extend((labels.len() < table.rows()).then(|| {
            format!(
                "{source}: features that share a label are one region, so its {} make {}",
                table.rows(),
                labels.len()
            )
        }));
        let heading =
            label.map(|name| table.own_name(name)).transpose()?.unwrap_or(UNLABELLED).to_owned();
        let index = PolygonIndex::new(areas.iter().map(Vec::as_slice));
        Ok(Self {
            source,
            heading,
            labels,
            areas,
            regions,
            crs: stated.or(system.effective()),
            notes,
            index,
            ways,
        })
    }

    /// The regions that hold each row of a table, whose coordinates are in the model's system.
    pub(crate) fn holding(&self, table: &Table, supply: &Supply) -> Result<Vec<Vec<usize>>> {
        let places = farmer_data::places(table, &supply.model.options().coords)?;
        let is_geographic = self.crs.as_ref().is_some_and(Crs::is_geographic);
        let holding = |&place: &[f64; 2]| {
            let place = self.ways.as_ref().map_or(place, |own| own[0].apply(place));
            let mut regions = vec![];
            aliases(place, is_geographic).for_each(|own| self.index.find(own, &mut regions));
            regions
        };
        Ok(places.par_iter().with_min_len(256).map(holding).collect())
    }

    /// The corners of a region's outer rings, in the model's system.
    fn corners(&self, region: usize, supply: &Supply) -> Vec<[f64; 2]> {
        let mut corners: Vec<[f64; 2]> =
            self.areas[region].iter().flat_map(|own| own[0].clone()).collect();
        self.ways.iter().for_each(|own| own[1].apply_to_all(&mut corners));
        supply.system().turn(&mut corners);
        corners
    }

    /// The box around all the regions, in the model's system.
    pub fn bounds(&self, supply: &Supply) -> [[f64; 2]; 2] {
        farmer_gis::shape::bounds(
            (0..self.areas.len()).flat_map(|region| self.corners(region, supply)),
        )
    }

    /// The labels of the regions that reach beyond the cells of a map.
    pub(crate) fn beyond(&self, canvas: &Canvas) -> Result<Vec<&str>> {
        let supply = canvas.supply;
        let way = supply.system().towards(canvas.grid.crs.as_ref(), &self.source)?;
        let is_geographic = canvas.grid.crs.as_ref().is_some_and(Crs::is_geographic);
        let widened = canvas.grid.widened(MARGIN);
        let is_beyond = |&region: &usize| {
            let mut corners = self.corners(region, supply);
            way.iter().for_each(|own| own.apply_to_all(&mut corners));
            corners.into_iter().any(|own| widened.cell_at(own, is_geographic).is_none())
        };
        Ok((0..self.areas.len()).filter(is_beyond).map(|region| &*self.labels[region]).collect())
    }
}
