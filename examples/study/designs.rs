//! The data of a study, and its truth.

use std::error::Error;

use farmer::covariance::{Covariance, Kernel, Simulator, Structure};
use farmer::spatial::Sites;
use farmer::table::Column;
use farmer::{Family, Simulation, Table};
use ndarray::{Array1, Array2};
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::terms::Term;

pub type Tables<'a> = Box<dyn Iterator<Item = farmer::Result<Table>> + 'a>;

/// The designs that `farmer simulate` does not make.
#[derive(Clone, Copy)]
pub enum Special {
    /// A 7 × 7 grid at spacing ½ and 30 times, under Cressie and Huang's kernel with these a, b and
    /// β.
    SpaceTime([f64; 3]),
    /// 10 × 10 clusters of four at unit spacing, with ρ = 0.8 and φ = 1, and a covariate at each
    /// level.
    Clusters { probit: bool },
    /// The simulation's Gaussian model, at sites that lie in clusters of very unequal size.
    Clustered,
    /// One kind of term, in a response of this family.
    Term(Term, Family),
}

pub fn tables(
    simulation: &Simulation,
    special: Option<Special>,
    seed: u64,
) -> Result<Tables<'_>, Box<dyn Error>> {
    let Some(special) = special else {
        return Ok(Box::new(simulation.replicates(seed)?.map(|data| data.table())));
    };
    if let Special::Term(term, family) = special {
        return term.tables(family, simulation.n, seed);
    }
    if let Special::Clustered = special {
        return clustered(simulation, seed);
    }
    let (sites, covariance) = special.field()?;
    let (simulator, mut rng) =
        (Simulator::exact(&covariance, &sites)?, ChaCha8Rng::seed_from_u64(seed));
    Ok(Box::new(std::iter::repeat_with(move || {
        let axes = ["east", "north", "time"].into_iter().zip(
            sites.points().columns().into_iter().map(|axis| axis.to_owned()).collect::<Vec<_>>(),
        );
        let (mut columns, mut y): (Vec<_>, _) = (axes.collect(), simulator.draw(&mut rng));
        if let Special::Clusters { probit } = special {
            let (shared, own) = (
                Array1::from_shape_simple_fn(100, || rng.random::<f64>()),
                Array1::from_shape_simple_fn(400, || rng.random::<f64>()),
            );
            let shared = Array1::from_shape_fn(400, |i| shared[i / 4]);
            y = if probit {
                (y + &shared - &own).mapv(|latent| f64::from(latent > 0.0))
            } else {
                y + &shared + &own
            };
            columns.extend([("x", shared), ("x2", own)]);
        }
        columns.push(("y", y));
        table(columns)
    })))
}

/// A hundred centres are uniform on the square, with log-normal shares of the sites. Those are normal
/// about their centre, with a standard deviation of a hundredth of the side.
fn clustered(simulation: &Simulation, seed: u64) -> Result<Tables<'_>, Box<dyn Error>> {
    let Simulation { n, side, ref beta, ref covariance, .. } = *simulation;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let centres = Array2::from_shape_simple_fn((100, 2), || side * rng.random::<f64>());
    let shares = WeightedIndex::new((0..100).map(|_| rng.sample::<f64, _>(StandardNormal).exp()))?;
    let cluster_of: Vec<usize> = (0..n).map(|_| rng.sample(&shares)).collect();
    let points = Array2::from_shape_fn((n, 2), |(i, axis)| {
        centres[[cluster_of[i], axis]] + 0.01 * side * rng.sample::<f64, _>(StandardNormal)
    });
    let simulator = Simulator::exact(covariance, &Sites::new(points.clone())?)?;
    Ok(Box::new(std::iter::repeat_with(move || {
        let x = Array1::from_shape_simple_fn(n, || 0.5 * rng.sample::<f64, _>(StandardNormal));
        let y = simulator.draw(&mut rng) + &x * beta[1] + beta[0];
        let [east, north] = [0, 1].map(|axis| points.column(axis).to_owned());
        table(vec![("east", east), ("north", north), ("x", x), ("y", y)])
    })))
}

fn table(columns: Vec<(&str, Array1<f64>)>) -> farmer::Result<Table> {
    let column =
        |(name, values): (&str, Array1<f64>)| (name.into(), Column::Numbers(values.to_vec()));
    Ok(Table::from_columns("the simulation", columns.into_iter().map(column).collect())?)
}

impl Special {
    fn field(self) -> Result<(Sites, Covariance), Box<dyn Error>> {
        let Self::SpaceTime([a, b, interaction]) = self else {
            let sites = Sites::new(Array2::from_shape_fn((400, 2), |(i, axis)| {
                [i / 4 % 10, i / 40][axis] as f64
            }))?;
            return Ok((
                sites,
                Covariance::new(Structure::new(Kernel::Exponential, 0.8, 1.0), 0.2),
            ));
        };
        let point = |(i, axis): (usize, usize)| {
            1.0 + [0.5 * (i % 7) as f64, 0.5 * (i / 7 % 7) as f64, (i / 49) as f64][axis]
        };
        let mut structure =
            Structure::new(Kernel::CressieHuang, 1.0, b.recip()).with_smoothness(0.5);
        (structure.time_range, structure.interaction) = (a.recip(), interaction);
        Ok((
            Sites::new(Array2::from_shape_fn((49 * 30, 3), point))?.timed(1.0),
            Covariance::new(structure, 0.0),
        ))
    }

    /// `None` if it is that of the simulation.
    pub fn truth(self) -> Option<Vec<(String, f64)>> {
        let truth = match self {
            Self::Clustered => return None,
            Self::Term(term, _) => return Some(term.truth()),
            Self::SpaceTime([a, b, interaction]) => {
                vec![
                    ("(Intercept)", 0.0),
                    ("log_sigma2", 0.0),
                    ("log_a", a.ln()),
                    ("log_b", b.ln()),
                    ("log_interaction", interaction.ln()),
                ]
            }
            Self::Clusters { probit } => {
                vec![
                    ("x", 1.0),
                    ("x2", if probit { -1.0 } else { 1.0 }),
                    ("log_phi", 0.0),
                    ("rho", 0.8),
                ]
            }
        };
        Some(truth.into_iter().map(|(name, value)| (name.into(), value)).collect())
    }
}
