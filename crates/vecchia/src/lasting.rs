//! The fields that do not change with time, integrated out exactly where many rows come from few
//! enough places.
//!
//! A station's own value is told by the mean of all its rows, so no few neighbours can stand for it.
//! With Z the loading of each site on those values and G their covariance, Σ = R⁻¹ + ZGZ′, and only
//! the precision R of the rest is that of the nearest neighbours. Below, A = Z′RZ.

use farmer_blockfit::Directions;
use farmer_blockfit::mixed::{Determinant, Factored, Halves};
use farmer_covariance::{Covariance, Evaluator, Lags, Parameter, Structure};
use farmer_effects::{Panel, Term};
use farmer_linalg::lanes::{Lanes, WIDTH};
use farmer_linalg::{Cholesky, multiply};
use farmer_spatial::{Scaled, Sites};
use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use crate::kept::Kept;

/// An evaluation takes time in proportion to the cube of the number of those values.
const MOST_VALUES: usize = 1500;
/// Without time, the rest is the errors alone. It takes this many sites for each value to be sure
/// that the nugget is not zero.
const SITES_FOR_A_VALUE: usize = 2;
/// With time, places are stations if they have this many sites each, on average. Neighbours can
/// stand for fewer visits, at far less cost.
const VISITS: usize = 4;

/// The distinct places of some sites. Each has a value for every structure that has no time.
#[derive(Debug, Clone)]
pub struct Stations {
    places: Sites,
    /// Z.
    loadings: Term,
}

fn lasts(structure: &Structure) -> bool {
    !structure.kernel.has_time()
}

impl Stations {
    /// Whether sites with time come back to their places often enough to make stations of them.
    pub fn are_revisited(sites: &Sites) -> bool {
        sites.len() >= VISITS * sites.places().locations().len()
    }

    /// `None` unless the `model` has such structures, and the sites are at few enough places.
    pub fn new(sites: &Sites, model: &Covariance) -> Option<Self> {
        let (has_time, multipliers) = (sites.time_scale().is_some(), sites.multipliers());
        let width = model.structures.iter().filter(|own| lasts(own)).count();
        // Otherwise the rows of a place have been averaged.
        let can_share_places = has_time || multipliers.ncols() > 0 || sites.has_known_errors();
        if width == 0 || !can_share_places {
            return None;
        }
        let locations = sites.places().locations();
        let values = width * locations.len();
        let enough = if has_time { VISITS * locations.len() } else { SITES_FOR_A_VALUE * values };
        if values > MOST_VALUES || sites.len() < enough {
            return None;
        }
        let mut stations = vec![0; sites.len()];
        for (station, own) in (0..).zip(locations.iter()) {
            own.iter().for_each(|&site| stations[site] = station);
        }
        let shape = (sites.len(), width - multipliers.ncols());
        let is_scaled = |field: usize| field == 0 || sites.scaled() == Some(Scaled::Every);
        let scale = |(site, field)| if is_scaled(field) { sites.scale(site) } else { 1.0 };
        let scales = Array2::from_shape_fn(shape, scale);
        let loadings =
            Term::new(locations.len(), stations, concatenate![Axis(1), scales, multipliers]);
        Some(Self { places: locations.sites().clone(), loadings })
    }

    /// One structure's matrix among the places, as the part of a matrix among all the values that it
    /// has as the `k`th that lasts.
    fn embedded(&self, k: usize, matrix: ArrayView2<f64>) -> Array2<f64> {
        let mut whole = Array2::zeros([self.loadings.columns(); 2]);
        let width = self.loadings.values(0).len();
        whole.slice_mut(s![k..;width, k..;width]).assign(&matrix);
        whole
    }

    /// U for which G = U′U, and the derivative of G by each of the `wanted` parameters. The `model`
    /// has only the structures that last.
    fn covariance(
        &self,
        model: &Covariance,
        wanted: &[Parameter],
    ) -> Option<(Array2<f64>, Vec<Array2<f64>>)> {
        let mut root = Array2::zeros([self.loadings.columns(); 2]);
        let mut derivatives = vec![Array2::default((0, 0)); wanted.len()];
        for (k, structure) in model.structures.iter().enumerate() {
            let mut unit = structure.clone();
            (unit.variance, unit.varying) = (1.0, None);
            let own = || (0..wanted.len()).filter(|&j| wanted[j].structure() == Some(k));
            let parameters: Vec<Parameter> = own().map(|j| wanted[j].of_structure(0)).collect();
            let matrices = self.correlation(unit, &parameters)?;
            let upper = Cholesky::new(matrices[0].view()).ok()?.upper();
            root.scaled_add(structure.variance.sqrt(), &self.embedded(k, upper.view()));
            for (j, matrix) in own().zip(&matrices[1..]) {
                derivatives[j] = self.embedded(k, matrix.view()) * structure.variance;
            }
        }
        Some((root, derivatives))
    }

    /// The matrix of one structure among the places, and then its derivatives.
    fn correlation(&self, structure: Structure, wanted: &[Parameter]) -> Option<Vec<Array2<f64>>> {
        let evaluator = Evaluator::new(&Covariance::new(structure, 0.0), wanted).ok()?;
        let (mut lags, mut values, mut derivatives) = (Lags::default(), vec![], vec![]);
        lags.among(&self.places, evaluator.is_directional());
        evaluator.fill(&lags, &mut values, &mut derivatives);
        let count = self.places.len();
        let square = |packed: &Vec<Lanes>| {
            let mut full = vec![];
            Lags::unpack(packed, count, &mut full);
            Array2::from_shape_vec((count, count), full).ok()
        };
        [&values].into_iter().chain(&derivatives).map(square).collect()
    }

    /// Z′v.
    fn sums(&self, vectors: &Panel) -> Panel {
        let mut sums = Panel::zeros(self.loadings.columns(), vectors.count);
        for (site, &row) in vectors.rows.iter().enumerate() {
            self.loadings
                .entries(site)
                .for_each(|(column, value)| sums.rows[column] += row * value);
        }
        sums
    }

    /// Zu.
    fn spread(&self, values: &Panel) -> Panel {
        let row = |site: usize| {
            let terms =
                self.loadings.entries(site).map(|(column, value)| values.rows[column] * value);
            terms.fold(Lanes::default(), |sum, term| sum + term)
        };
        Panel {
            rows: (0..self.loadings.all_values().nrows()).map(row).collect(),
            count: values.count,
        }
    }
}

/// The nearest-neighbour factor, with a layer for the lasting fields of any stations.
pub(crate) struct Layered<'a> {
    kept: Kept<'a>,
    stations: Option<&'a Stations>,
    layer: Layer,
}

#[derive(Default)]
struct Layer {
    /// A.
    among: Array2<f64>,
    /// (G⁻¹ + A)⁻¹, the covariance of the stations' values given the data.
    posterior: Array2<f64>,
    /// In each direction, the derivative of G if that is what moves.
    derivatives: Vec<Option<Array2<f64>>>,
}

fn times(matrix: &Array2<f64>, vectors: &Panel) -> Panel {
    let columns = Panel::columns([vectors], matrix.ncols());
    Panel::of_columns(multiply(matrix.view(), columns.view()).view()).remove(0)
}

impl Layer {
    /// One item for each direction: the next `of_rest`, or one made from the derivative of G.
    fn merge<T>(&self, of_rest: Vec<T>, of_lasting: impl Fn(&Array2<f64>) -> T) -> Vec<T> {
        let mut of_rest = of_rest.into_iter();
        let next = |own: &Option<_>| own.as_ref().map(&of_lasting).or_else(|| of_rest.next());
        self.derivatives.iter().filter_map(next).collect()
    }
}

impl<'a> Layered<'a> {
    pub fn new(kept: Kept<'a>, stations: Option<&'a Stations>) -> Self {
        Self { kept, stations, layer: Layer::default() }
    }

    /// A group's share of the traces. The lasting field spans the groups, and gives them none.
    pub fn traces(&self, group: usize) -> Vec<f64> {
        let own = self.kept.traces(group).to_vec();
        if self.stations.is_none() { own } else { self.layer.merge(own, |_| 0.0) }
    }

    /// Z′Σ⁻¹v, and what is left of v beside the lasting field that it suggests.
    fn split(&self, stations: &Stations, vectors: &Panel) -> (Panel, Panel) {
        let mut duals = stations.sums(&self.kept.solve(vectors));
        let values = times(&self.layer.posterior, &duals);
        duals.add_scaled(Lanes([-1.0; WIDTH]), &times(&self.layer.among, &values));
        let mut left = vectors.clone();
        left.add_scaled(Lanes([-1.0; WIDTH]), &stations.spread(&values));
        (duals, left)
    }
}

impl Factored for Layered<'_> {
    fn factor(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Determinant> {
        let Some(stations) = self.stations else { return self.kept.factor(covariance, directions) };
        let (rest, of_rest) = directions.of_part(covariance, |own| !lasts(own));
        let Determinant { log_det, mut traces } = self.kept.factor(&rest, &of_rest)?;
        let (lasting, of_lasting) = directions.of_part(covariance, lasts);
        let (mut root, matrices) = stations.covariance(&lasting, of_lasting.filled())?;

        // I + UAU′ = LL′, and the root of the posterior is L⁻¹U.
        let among = self.kept.among(&stations.loadings);
        let scaled = multiply(multiply(root.view(), among.view()).view(), root.t());
        let factor = Cholesky::new((scaled + Array2::<f64>::eye(root.nrows())).view()).ok()?;
        factor.whiten(root.view_mut());
        let posterior = multiply(root.t(), root.view());
        let explained = multiply(root.view(), among.view());
        let precision = &among - multiply(explained.t(), explained.view());
        let lost = self.kept.traces_with(&stations.loadings, &posterior);
        traces.iter_mut().zip(lost).for_each(|(trace, lost)| *trace -= lost);

        let mut matrices = matrices.into_iter();
        let moves =
            |own: &Parameter| own.structure().is_some_and(|k| lasts(&covariance.structures[k]));
        let derivative = |own: &Parameter| if moves(own) { matrices.next() } else { None };
        let derivatives = directions.filled().iter().map(derivative).chain([None]).collect();
        self.layer = Layer { among, posterior, derivatives };
        Some(Determinant {
            log_det: log_det + factor.log_det(),
            traces: self.layer.merge(traces, |derivative| (derivative * &precision).sum()),
        })
    }

    fn solve(&self, vectors: &Panel) -> Panel {
        match self.stations {
            Some(stations) => self.kept.solve(&self.split(stations, vectors).1),
            None => self.kept.solve(vectors),
        }
    }

    /// A row for each value of the stations follows those of the sites.
    fn halves(&self, vectors: &Panel) -> Halves {
        let Some(stations) = self.stations else { return self.kept.halves(vectors) };
        let (duals, left) = self.split(stations, vectors);
        let Halves { mut innovations, mut slopes } = self.kept.halves(&left);
        innovations.rows.extend(duals.rows.iter().map(|&row| row * 0.5));
        slopes.iter_mut().for_each(|own| own.rows.resize(innovations.rows.len(), Lanes::default()));
        let of_lasting = |derivative: &Array2<f64>| {
            let mut slopes = Panel::zeros(vectors.rows.len(), vectors.count);
            slopes.rows.extend(times(derivative, &duals).rows);
            slopes
        };
        Halves { innovations, slopes: self.layer.merge(slopes, of_lasting) }
    }

    fn changes(&self, vector: &Array1<f64>) -> Vec<Array1<f64>> {
        let Some(stations) = self.stations else { return self.kept.changes(vector) };
        let (duals, left) = self.split(stations, &Panel::of_vectors([vector]));
        let of_lasting =
            |derivative: &Array2<f64>| stations.spread(&times(derivative, &duals)).first();
        self.layer.merge(self.kept.changes(&left.first()), of_lasting)
    }
}
