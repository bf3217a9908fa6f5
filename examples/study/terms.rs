//! Each kind of term, for a Gaussian response and for a binomial one.

use std::error::Error;
use std::f64::consts::TAU;

use farmer::covariance::{Covariance, Kernel, Simulator, Structure};
use farmer::spatial::Sites;
use farmer::table::Column;
use farmer::{Family, Options, Smoothness, Table};
use ndarray::{Array1, Array2};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::cases::Case;
use crate::designs::{Special, Tables};

const ROWS: usize = 2_000;
const REPLICATES: usize = 200;
/// Exact fits take longer.
const EXACT_ROWS: usize = 1_000;
const EXACT_REPLICATES: usize = 100;
const TRIALS: usize = 10;
/// The side of the square that the sites lie in.
const SIDE: f64 = 10.0;
/// A station has so many times, and a borehole so many depths.
const VISITS: usize = 20;
/// Scattered sites have one of so many times.
const YEARS: usize = 5;

const RANGE: f64 = 0.5;
const NUGGET: f64 = 0.25;
/// The variance of every term that has one, but for a field with time.
const TERM_VARIANCE: f64 = 0.5;
/// The range of a second field, and that in time or in depth.
const SECOND_RANGE: f64 = 1.0;
const OTHER_RANGE: f64 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Term {
    /// A sine wave in `d`, and a smooth of `u`, which has no effect.
    Smooth,
    Cyclic,
    /// An intercept for each of 400 scattered levels.
    Intercept,
    /// The same within 40 larger ones.
    Nested,
    /// Those 400 intercepts, crossed with slopes for 100 other levels.
    Crossed,
    Varying,
    /// At stations.
    Separable,
    /// The same beside a field that lasts.
    Lasting,
    /// A field that lasts and one for each time, at scattered sites.
    Yearly,
    KnownErrors,
    Vertical,
}

use Term::*;

const ALL: [Term; 11] = [
    Smooth,
    Cyclic,
    Intercept,
    Nested,
    Crossed,
    Varying,
    Separable,
    Lasting,
    Yearly,
    KnownErrors,
    Vertical,
];

pub fn all() -> Vec<Case> {
    let case = |family: Family, term: Term| {
        let name = format!("terms-{family}-{term:?}").to_lowercase();
        let mut case = Case::new(name, ROWS, REPLICATES);
        case.special = Some(Special::Term(term, family));
        case.options = term.options();
        case.options.family = family;
        case.options.trials = (family == Family::Binomial).then(|| "trials".into());
        case.component = match term {
            Smooth | Cyclic => Some("s(d)"),
            Varying => Some("x"),
            _ => None,
        };
        case
    };
    let of_family = |family| ALL.map(|term| case(family, term));
    let cases: Vec<_> =
        [Family::Gaussian, Family::Binomial].into_iter().flat_map(of_family).collect();
    // These three are fitted as a smooth or an intercept is.
    let is_distinct =
        |case: &&Case| !matches!(case.special, Some(Special::Term(Cyclic | Nested | Crossed, _)));
    let exact: Vec<_> = cases.iter().filter(is_distinct).cloned().map(beside_exact).collect();
    [cases, exact].concat()
}

fn beside_exact(mut case: Case) -> Case {
    case.name = case.name.replacen("terms", "exact", 1);
    (case.simulation.n, case.replicates) = (EXACT_ROWS, EXACT_REPLICATES);
    (case.beside_exact, case.component) = (true, None);
    case
}

impl Term {
    fn has_time(self) -> bool {
        matches!(self, Separable | Lasting | Yearly)
    }

    fn options(self) -> Options {
        let formula = match self {
            Smooth => "y ~ x + s(d) + s(u)",
            Cyclic => "y ~ x + s(d, bs = \"cc\")",
            Intercept => "y ~ x + (1|g)",
            Nested => "y ~ x + (1|top/g)",
            Crossed => "y ~ x + (1|g) + (0+x|h)",
            _ => "y ~ x",
        };
        let mut options = Options::new(formula, &["east", "north"]);
        match self {
            Varying => options.varying = vec!["x".into()],
            KnownErrors => options.error_sd = Some("sd".into()),
            Vertical => {
                options.coords.push("third".into());
                options.vertical_range = true;
            }
            Separable => options.kernel = vec![Kernel::Separable],
            Lasting | Yearly => options.kernel = vec![Kernel::Exponential, Kernel::Separable],
            _ => {}
        }
        if self.has_time() {
            options.time = Some("third".into());
            options.smoothness = Some(Smoothness::Fixed(0.5));
        }
        if self == Yearly {
            options.fix.insert("phi_time_2".into(), 0.0);
        }
        options
    }

    pub fn truth(self) -> Vec<(String, f64)> {
        let second = [("sigma2_2", 1.0), ("phi_2", SECOND_RANGE), ("phi_time_2", OTHER_RANGE)];
        let own: &[(&str, f64)] = match self {
            Intercept => &[("sigma2[g]", TERM_VARIANCE)],
            Nested => &[("sigma2[top]", TERM_VARIANCE), ("sigma2[top:g]", TERM_VARIANCE)],
            Crossed => &[("sigma2[g]", TERM_VARIANCE), ("sigma2[x|h]", TERM_VARIANCE)],
            Varying => &[("sigma2[x]", TERM_VARIANCE), ("phi[x]", SECOND_RANGE)],
            Separable => &[("phi_time", OTHER_RANGE)],
            Lasting => &second,
            Yearly => &second[..2],
            Vertical => &[("phi_z", OTHER_RANGE)],
            Smooth | Cyclic | KnownErrors => &[],
        };
        let logged = [("sigma2", 1.0), ("phi", RANGE), ("tau2", NUGGET)].iter().chain(own);
        let logged = logged.map(|(name, value)| (format!("log_{name}"), value.ln()));
        [("(Intercept)".into(), 0.0), ("x".into(), 0.5)].into_iter().chain(logged).collect()
    }

    /// East, north, and a third column that only some terms read.
    fn points(self, rows: usize, rng: &mut ChaCha8Rng) -> Array2<f64> {
        let places = Array2::from_shape_simple_fn((rows, 2), || SIDE * rng.random::<f64>());
        let is_revisited = matches!(self, Separable | Lasting | Vertical);
        Array2::from_shape_fn((rows, 3), |(row, axis)| match (axis, is_revisited) {
            (2, true) => (row % VISITS) as f64,
            (2, false) => (row % YEARS) as f64,
            (_, true) => places[[row / VISITS, axis]],
            (_, false) => places[[row, axis]],
        })
    }

    /// All the fields but that of a varying coefficient.
    fn covariance(self) -> Covariance {
        let mut first = Structure::new(Kernel::Exponential, 1.0, RANGE);
        first.vertical_range = (self == Vertical).then_some(OTHER_RANGE);
        let timed = |range: f64| {
            let mut own = Structure::new(Kernel::Separable, 1.0, range).with_smoothness(0.5);
            own.time_range = if self == Yearly { 0.0 } else { OTHER_RANGE };
            own
        };
        let structures = match self {
            Separable => vec![timed(RANGE)],
            Lasting | Yearly => vec![first, timed(SECOND_RANGE)],
            _ => vec![first],
        };
        Covariance::nested(structures, NUGGET)
    }

    /// The sites stay the same, and all else is drawn afresh.
    pub fn tables(
        self,
        family: Family,
        rows: usize,
        seed: u64,
    ) -> Result<Tables<'static>, Box<dyn Error>> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let points = self.points(rows, &mut rng);
        let places = Sites::new(points.clone())?.timed(1.0).places();
        let sites = match self {
            Vertical => Sites::new(points.clone())?,
            _ if self.has_time() => Sites::new(points.clone())?.timed(1.0),
            _ => places.clone(),
        };
        let of_slope = Structure::new(Kernel::Exponential, TERM_VARIANCE, SECOND_RANGE);
        let draw = Draw {
            term: self,
            family,
            points,
            field: Simulator::exact(&self.covariance(), &sites)?,
            slope: Simulator::exact(&Covariance::new(of_slope, 0.0), &places)?,
        };
        Ok(Box::new(std::iter::repeat_with(move || draw.table(&mut rng))))
    }
}

struct Draw {
    term: Term,
    family: Family,
    points: Array2<f64>,
    field: Simulator,
    slope: Simulator,
}

fn normals(count: usize, rng: &mut ChaCha8Rng) -> Array1<f64> {
    Array1::from_shape_simple_fn(count, || rng.sample(StandardNormal))
}

/// A random coefficient for each row's level.
fn by_level(levels: &Array1<f64>, rng: &mut ChaCha8Rng) -> Array1<f64> {
    let coefficients = normals(levels.len(), rng) * TERM_VARIANCE.sqrt();
    levels.mapv(|level| coefficients[level as usize])
}

impl Draw {
    /// The column `truth` holds any smooth or varying coefficient.
    fn table(&self, rng: &mut ChaCha8Rng) -> farmer::Result<Table> {
        let rows = self.points.nrows();
        let [d, u, g, h, sd] = [1.0, 1.0, 400.0, 100.0, 1.0]
            .map(|top| Array1::from_shape_simple_fn(rows, || top * rng.random::<f64>()));
        let (x, g, h) = (normals(rows, rng), g.floor(), h.floor());
        let top = (&g / 10.0).floor();
        let wave = (&d * TAU).sin();
        let truth = match self.term {
            Varying => self.slope.draw(rng) + 0.5,
            _ => &wave - wave.sum() / rows as f64,
        };
        let added = match self.term {
            Smooth | Cyclic => truth.clone(),
            Intercept => by_level(&g, rng),
            Nested => by_level(&g, rng) + by_level(&top, rng),
            Crossed => by_level(&g, rng) + by_level(&h, rng) * &x,
            Varying => (&truth - 0.5) * &x,
            KnownErrors => normals(rows, rng) * &sd,
            Separable | Lasting | Yearly | Vertical => Array1::zeros(rows),
        };
        let mut y = self.field.draw(rng) + &x * 0.5 + added;
        if self.family == Family::Binomial {
            let mut successes = |p: f64| (0..TRIALS).filter(|_| rng.random_bool(p)).count() as f64;
            y.mapv_inplace(|logit| successes(1.0 / (1.0 + (-logit).exp())));
        }

        let [east, north, third] = [0, 1, 2].map(|axis| self.points.column(axis).to_owned());
        let trials = Array1::from_elem(rows, TRIALS as f64);
        let names = "east north third x d u g h top sd trials truth y".split(' ');
        let values = [east, north, third, x, d, u, g, h, top, sd, trials, truth, y];
        let column =
            |(name, values): (&str, Array1<f64>)| (name.into(), Column::Numbers(values.to_vec()));
        Ok(Table::from_columns("the simulation", names.zip(values).map(column).collect())?)
    }
}
