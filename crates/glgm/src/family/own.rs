//! The parameters that a family has of its own, such as a dispersion.

/// No family has more parameters than this.
pub const MOST_OWN: usize = 2;

/// A number for each of a family's [parameters](super::DataModel::parameters), and then zeros.
pub type Own = [f64; MOST_OWN];

/// One such parameter.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OwnParameter {
    /// Its name on its natural scale.
    pub name: &'static str,
    /// How it is reported and searched for.
    pub kind: OwnKind,
    /// The least and the greatest value that it may have.
    pub range: [f64; 2],
    /// What it says of the data when it runs to the lower end of that range, and to the upper.
    pub at_ends: [&'static str; 2],
    /// The family that this one becomes at the upper end, if there is one.
    pub simpler: Option<&'static str>,
}

/// How a parameter is reported and searched for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OwnKind {
    /// The reciprocal of a variance. It is reported by its logarithm. The search moves in that
    /// variance, so that it can reach the edge where the variance vanishes.
    Concentration,
    /// The variance of an error, which is reported as the nugget and searched for like it.
    Nugget,
    /// It is reported and searched for by its logarithm.
    Scale,
    /// It is reported and searched for as it is.
    Plain,
}

impl OwnParameter {
    /// τ², for a family whose response is the linear predictor plus an error.
    pub(super) const NUGGET: Self = Self {
        name: "tau2",
        kind: OwnKind::Nugget,
        range: [0.0, f64::INFINITY],
        at_ends: ["the field alone explains the data", ""],
        simpler: None,
    };

    /// Its name on the working scale.
    pub fn working_name(&self) -> String {
        if self.kind == OwnKind::Plain { self.name.into() } else { format!("log_{}", self.name) }
    }

    /// A value on the working scale, on which it is reported and pooled.
    pub fn working(&self, value: f64) -> f64 {
        if self.kind == OwnKind::Plain { value } else { value.ln() }
    }

    /// The way back.
    pub fn natural(&self, working: f64) -> f64 {
        if self.kind == OwnKind::Plain { working } else { working.exp() }
    }
}

/// What the user has said of a parameter, on its natural scale.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Given {
    /// Nothing.
    #[default]
    Free,
    /// Where its search starts.
    Start(f64),
    /// The value at which it is held.
    Fixed(f64),
}

impl Given {
    /// The value, if there is one.
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Free => None,
            Self::Start(value) | Self::Fixed(value) => Some(value),
        }
    }

    /// Whether the parameter is estimated.
    pub fn is_estimated(self) -> bool {
        !matches!(self, Self::Fixed(_))
    }
}

/// A rough description of some rows, from which a family guesses its parameters.
#[derive(Debug, Clone, Copy)]
pub struct Rough {
    /// The mean of the responses.
    pub mean: f64,
    /// Their variance.
    pub variance: f64,
    /// The share of them that are zero.
    pub zeros: f64,
    /// The variance of a row's [empirical](super::DataModel::empirical) η about that of its
    /// neighbours, beyond its [sampling variance](super::DataModel::empirical_variance).
    pub scatter: f64,
}
