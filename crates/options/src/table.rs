//! The one table of which model, method, fitter and option go together.
//!
//! Validation, the refusals of a cluster, the help of the command and the manual all read it. It
//! has three parts: the methods, the kinds of model, and the scopes of the options.

use std::fmt;

use farmer_blockfit::Correction::{self, Firth, Jeffreys, Mean, Median};
use farmer_composite::copula::Margin;
use farmer_glgm::Fitter::{self, Ep, Gee, HLikelihood, Laplace, Mcml};
use farmer_glgm::family::{DataModel, Values};

const UNCORRECTED: &[Correction] = &[Correction::None];
pub(crate) const MEAN_OR_NONE: &[Correction] = &[Mean, Correction::None];
const EVERY_CORRECTION: &[Correction] = &[Mean, Correction::None, Firth, Jeffreys, Median];
pub(crate) const APPROXIMATIONS: &[Fitter] = &[Ep, Laplace];
pub(crate) const LIKELIHOOD_FITTERS: &[Fitter] = &[Ep, Laplace, Mcml, HLikelihood];
const EVERY_FITTER: &[Fitter] = &[Ep, Laplace, Mcml, HLikelihood, Gee];

/// What one method can fit with. It displays as its name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MethodRow {
    /// The word for it.
    pub name: &'static str,
    /// Its corrections. The first is the default.
    pub corrections: &'static [Correction],
    /// The fitters with which it can integrate out a latent field.
    pub fitters: &'static [Fitter],
    /// Whether its uncorrected estimate is called that of maximum likelihood.
    pub has_likelihood: bool,
    /// Whether it weights groups of pairs, which only time or a copula gives it.
    pub needs_groups: bool,
    /// Whether it sees the data only through a variogram over all directions.
    pub is_variogram: bool,
    /// Whether it runs on a cluster.
    pub on_cluster: bool,
}

impl fmt::Display for MethodRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

const fn method(name: &'static str, corrections: &'static [Correction]) -> MethodRow {
    MethodRow {
        name,
        corrections,
        fitters: &[],
        has_likelihood: true,
        needs_groups: false,
        is_variogram: false,
        on_cluster: false,
    }
}

const fn without_likelihood(name: &'static str) -> MethodRow {
    MethodRow { has_likelihood: false, ..method(name, UNCORRECTED) }
}

#[expect(missing_docs, reason = "each row is its method's name and a line of the table")]
pub mod methods {
    //! A row for each method.

    use super::*;

    pub const FARMER: MethodRow = MethodRow { name: "farmer", on_cluster: true, ..EXACT };
    pub const EXACT: MethodRow =
        MethodRow { fitters: EVERY_FITTER, ..method("exact", EVERY_CORRECTION) };
    pub const VECCHIA: MethodRow = MethodRow { name: "vecchia", fitters: APPROXIMATIONS, ..EXACT };
    pub const SUBSEMBLE: MethodRow =
        method("subsemble", &[Correction::None, Mean, Firth, Jeffreys, Median]);
    pub const RSA: MethodRow = without_likelihood("rsa");
    pub const BLOCK_CL: MethodRow = method("block-cl", MEAN_OR_NONE);
    pub const TAPER: MethodRow = method("taper", MEAN_OR_NONE);
    pub const WLS: MethodRow = MethodRow { is_variogram: true, ..without_likelihood("wls") };
    pub const WCL: MethodRow = without_likelihood("wcl");
    pub const JCEF: MethodRow = MethodRow { needs_groups: true, ..without_likelihood("jcef") };
    pub const TCL: MethodRow = without_likelihood("tcl");

    /// Every method. Each fits Gaussian data.
    pub const ALL: &[MethodRow] =
        &[FARMER, EXACT, VECCHIA, SUBSEMBLE, RSA, BLOCK_CL, TAPER, WLS, WCL, JCEF, TCL];
}

use methods::*;

/// A kind of model, which one file of `farmer-response` fits.
#[derive(Debug, Clone, Copy)]
pub enum ModelKind {
    /// A measurement.
    Gaussian,
    /// A family with a latent field.
    Latent(&'static dyn DataModel),
    /// Amounts, by their first two moments.
    Tweedie,
    /// 0 and 1 on a lattice.
    Autologistic,
    /// Margins that are joined by a copula. A map of counts is made from the family that follows.
    Copula(Margin, Option<&'static dyn DataModel>),
}

/// What one kind of model can be fitted with.
#[derive(Debug, Clone, Copy)]
pub struct ModelRow {
    /// Its methods. The first is the default for large data.
    pub methods: &'static [MethodRow],
    /// The ways to integrate out its latent field, if it has one.
    pub fitters: &'static [Fitter],
    /// Its bias corrections.
    pub corrections: &'static [Correction],
    /// What it has that options can describe.
    pub parts: &'static [Part],
    /// Whether it is fitted on a cluster.
    pub on_cluster: bool,
}

/// What a model must have for some options to apply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// A correlation that falls with distance.
    Kernel,
    /// A random field, whose covariance may have any form.
    Field,
    /// A likelihood to which smooths, random effects and other terms can be added.
    Terms,
    /// A number of trials in each row.
    Trials,
    /// Clusters of rows.
    Clusters,
    /// Cells that each depend on their neighbours.
    Lattice,
    /// Zeros that can be left to a model of their own.
    Hurdle,
    /// Normal errors, so that a value can be known only by a limit.
    Censoring,
}

impl ModelKind {
    /// Its row.
    pub fn row(self) -> ModelRow {
        use Part::{Censoring, Clusters, Field, Hurdle, Kernel, Lattice, Terms, Trials};
        let usual = ModelRow {
            methods: &[FARMER, EXACT, VECCHIA],
            fitters: &[],
            corrections: MEAN_OR_NONE,
            parts: &[Kernel, Field],
            on_cluster: false,
        };
        match self {
            Self::Gaussian => ModelRow {
                methods: ALL,
                corrections: EVERY_CORRECTION,
                parts: &[Kernel, Field, Terms, Censoring],
                on_cluster: true,
                ..usual
            },
            Self::Latent(model) => ModelRow {
                fitters: fitters_of(model),
                parts: match model.values() {
                    Values::Successes => &[Kernel, Field, Terms, Trials],
                    Values::Counts | Values::PositiveCounts | Values::Positive => {
                        &[Kernel, Field, Terms, Hurdle]
                    }
                    Values::Censored => &[Kernel, Field, Terms, Censoring],
                    Values::Amounts | Values::Proportions | Values::Real => &[Kernel, Field, Terms],
                },
                on_cluster: true,
                ..usual
            },
            Self::Tweedie => usual,
            Self::Autologistic => {
                ModelRow { methods: &[FARMER, EXACT], parts: &[Lattice], ..usual }
            }
            Self::Copula(..) => {
                ModelRow { methods: &[WCL, JCEF], parts: &[Kernel, Clusters], ..usual }
            }
        }
    }
}

fn fitters_of(model: &dyn DataModel) -> &'static [Fitter] {
    if !model.parameters().is_empty() || model.values() == Values::PositiveCounts {
        APPROXIMATIONS
    } else if model.attenuation(0.0).is_some() {
        EVERY_FITTER
    } else {
        // The map of a GEE fit needs a way back to a model with a field.
        LIKELIHOOD_FITTERS
    }
}

/// Where some options apply.
#[derive(Debug, Clone, Copy)]
pub struct Scope {
    /// The heading that they are listed under.
    pub heading: &'static str,
    /// What they are for.
    pub purpose: Purpose,
    /// The methods that read them, as far as their purpose allows.
    methods: &'static [MethodRow],
    /// What the model must have.
    pub needs: Option<Part>,
    /// The part of a model that they describe too. A model with it takes them under any method.
    pub describes: Option<Part>,
    /// Whether a model with time takes them.
    pub with_time: bool,
    /// Whether a cluster takes them.
    pub on_cluster: bool,
}

/// What an option is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It is a part of the model, and so stays when the method changes.
    Model,
    /// The same, for something with this name that a variogram cannot show.
    BeyondVariogram(&'static str),
    /// It tunes a method.
    Tuning,
    /// It tunes the blocks, and so asks for them even of small data.
    Blocks,
}

impl Scope {
    /// Whether a method reads these options.
    pub fn is_read_by(&self, method: &MethodRow) -> bool {
        let is_beyond = matches!(self.purpose, Purpose::BeyondVariogram(_)) && method.is_variogram;
        self.methods.contains(method) && !is_beyond
    }

    /// Whether these options describe a part of this model, so that no method has a say in them.
    pub fn is_part_of(&self, model: &ModelRow) -> bool {
        self.describes.is_some_and(|part| model.parts.contains(&part))
    }
}

#[expect(missing_docs, reason = "each scope is named for its options, and is a line of the table")]
pub mod scopes {
    //! Each option names one of these scopes.

    use super::methods::*;
    use super::{MethodRow, Part, Purpose, Scope};

    const fn of_model(needs: Option<Part>) -> Scope {
        Scope {
            heading: "Model",
            purpose: Purpose::Model,
            methods: ALL,
            needs,
            describes: None,
            with_time: true,
            on_cluster: true,
        }
    }

    const fn tuning(heading: &'static str, methods: &'static [MethodRow]) -> Scope {
        Scope { heading, purpose: Purpose::Tuning, methods, ..MODEL }
    }

    pub const MODEL: Scope = of_model(None);
    pub const RASTERS: Scope = Scope { on_cluster: false, ..MODEL };
    pub const KERNEL: Scope = of_model(Some(Part::Kernel));
    pub const FIELD: Scope = of_model(Some(Part::Field));
    pub const TRIALS: Scope = of_model(Some(Part::Trials));
    pub const HURDLE: Scope = Scope { on_cluster: false, ..of_model(Some(Part::Hurdle)) };
    pub const CENSORING: Scope = Scope { on_cluster: false, ..of_model(Some(Part::Censoring)) };
    pub const ANISOTROPY: Scope =
        Scope { purpose: Purpose::BeyondVariogram("anisotropy"), with_time: false, ..FIELD };
    pub const TIME: Scope = Scope { on_cluster: false, ..FIELD };
    pub const TERMS: Scope = Scope {
        methods: &[FARMER, EXACT, VECCHIA],
        on_cluster: false,
        ..of_model(Some(Part::Terms))
    };
    pub const VERTICAL: Scope = Scope { with_time: false, ..TERMS };

    pub const ESTIMATION: Scope = Scope { heading: "Estimation", ..MODEL };
    pub const JOINT: Scope = tuning("Estimation", &[FARMER]);
    pub const ROUNDS: Scope = Scope { purpose: Purpose::Blocks, needs: Some(Part::Terms), ..JOINT };
    const NEAREST: Scope = tuning("Estimation", &[FARMER, VECCHIA]);
    pub const NEIGHBOURS: Scope = Scope { describes: Some(Part::Lattice), ..NEAREST };
    pub const DISTANT: Scope = Scope { needs: Some(Part::Field), ..NEAREST };
    pub const POSTERIOR: Scope = Scope { heading: "Posterior", purpose: Purpose::Tuning, ..TERMS };

    pub const BLOCKS: Scope =
        Scope { purpose: Purpose::Blocks, ..tuning("Blocks", &[FARMER, BLOCK_CL]) };
    pub const REGIONS: Scope = Scope { on_cluster: false, ..BLOCKS };
    pub const POOLING: Scope = Scope { heading: "Pooling", methods: &[FARMER], ..BLOCKS };
    pub const SHAC: Scope = Scope { methods: &[FARMER, VECCHIA], ..POOLING };

    pub const ENSEMBLE: Scope = tuning("Other methods", &[SUBSEMBLE]);
    pub const SUBSAMPLES: Scope = tuning("Other methods", &[SUBSEMBLE, RSA]);
    pub const STEPS: Scope = tuning("Other methods", &[RSA]);
    pub const TAPERING: Scope = tuning("Other methods", &[TAPER]);
    pub const VARIOGRAM: Scope = tuning("Variogram", &[WLS]);
    pub const PAIRS: Scope = tuning("Pairs", &[WCL, JCEF, TCL]);
    pub const COPULA: Scope = tuning("Pairs", &[WCL, JCEF]);
    pub const CLUSTERS: Scope = Scope { needs: Some(Part::Clusters), ..COPULA };
}
