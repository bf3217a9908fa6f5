//! The list of the kinds.

use super::autologistic::Autologistic;
use super::copula::Copula;
use super::gaussian::Gaussian;
use super::latent::Latent;
use super::tweedie::Tweedie;
use crate::response::{FieldResponse, Response};

/// A response of any kind.
#[derive(Debug, Clone, Copy)]
pub enum Kind {
    /// A measurement.
    Gaussian(Gaussian),
    /// Any family with a latent field.
    Latent(Latent),
    /// Amounts, by their first two moments.
    Tweedie(Tweedie),
    /// 0 and 1 on a lattice.
    Autologistic(Autologistic),
    /// Clustered rows that are joined by a copula.
    Copula(Copula),
}

impl Kind {
    /// What every kind can do.
    pub fn response(&self) -> &dyn Response {
        match self {
            Self::Gaussian(own) => own,
            Self::Latent(own) => own,
            Self::Tweedie(own) => own,
            Self::Autologistic(own) => own,
            Self::Copula(own) => own,
        }
    }

    /// The names of the family's own parameters, which can be held or given a start.
    pub fn own_names(&self) -> Vec<&'static str> {
        match self {
            Self::Tweedie(_) => vec![Tweedie::POWER],
            Self::Latent(own) => own.named_parameters().map(|(_, own)| own.name).collect(),
            Self::Gaussian(_) | Self::Autologistic(_) | Self::Copula(_) => vec![],
        }
    }

    /// What it can do as well, if it is fitted exactly, in blocks and jointly.
    pub fn field(&self) -> Option<&dyn FieldResponse> {
        match self {
            Self::Gaussian(own) => Some(own),
            Self::Latent(own) => Some(own),
            Self::Tweedie(own) => Some(own),
            Self::Autologistic(_) | Self::Copula(_) => None,
        }
    }
}
