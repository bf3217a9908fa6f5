//! What each site says of the sill and the nugget around it.
//!
//! A site's term of the likelihood is its density given its neighbours. It is differentiated as if the
//! variance of the field, or the nugget, rose by one factor at all those sites. Under the true model
//! such scores have a mean of zero, however few the neighbours. `group.rs` has the algebra.

use farmer_covariance::{
    Covariance, Error as CovarianceError, Evaluator, LocalCovariance, Parameter,
};
use farmer_linalg::lanes::{Lanes, WIDTH};
use farmer_linalg::panels;
use farmer_spatial::Sites;
use rayon::prelude::*;

use crate::bundles::{Bundle, Bundles};
use crate::group::select_targets;
use crate::{Conditioning, Error};

/// A score and its information, by the log sill and then by the log nugget.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct LocalScore {
    /// The derivatives of the log-likelihood.
    pub score: [f64; 2],
    /// Their covariance under the model.
    pub information: [[f64; 2]; 2],
}

/// Residuals from a known trend, one for each location.
#[derive(Debug, Clone, Copy)]
pub struct LocalData<'a> {
    /// The locations, with the scales of the field.
    pub sites: &'a Sites,
    /// The field plus the errors.
    pub residuals: &'a [f64],
    /// The variance of each error that is due to the nugget.
    pub nuggets: &'a [f64],
    /// The rest of that variance.
    pub other_errors: &'a [f64],
}

/// The buffers that one thread reuses from bundle to bundle.
#[derive(Default)]
struct Workspace {
    covariance: LocalCovariance,
    contrast: Vec<Lanes>,
    /// wⱼ for the sill, and for the nugget.
    changes: [Vec<Lanes>; 2],
    /// L⁻¹ times the residuals, in every lane.
    innovations: Vec<Lanes>,
    product: Vec<Lanes>,
}

impl Conditioning {
    /// The score of each of the sites that it was made for. The nugget of `covariance` plays no part.
    #[doc(hidden)]
    pub fn local_scores(
        &self,
        data: LocalData,
        covariance: &Covariance,
    ) -> Result<Vec<LocalScore>, Error> {
        let scaled = data.sites.scaled().unwrap_or_default();
        let unscaled =
            (0..covariance.structures.len()).filter(|&k| !covariance.is_scaled(k, scaled));
        let evaluator =
            Evaluator::new(covariance, &Vec::from_iter(unscaled.map(Parameter::Variance)))?;
        let of_group = |work: &mut Workspace, bundles: &Bundles| {
            let mut scores = vec![];
            for bundle in bundles.iter() {
                work.find_changes(data, &evaluator, bundle)?;
                scores.extend(work.scores(bundle));
            }
            Ok(scores)
        };
        let groups: Result<Vec<_>, CovarianceError> =
            self.bundles().par_iter().map_init(Workspace::default, of_group).collect();

        let mut scores = vec![LocalScore::default(); data.sites.len()];
        for (site, score) in groups?.into_iter().flatten() {
            scores[site] = score;
        }
        Ok(scores)
    }
}

impl Workspace {
    fn find_changes(
        &mut self,
        data: LocalData,
        evaluator: &Evaluator,
        bundle: Bundle,
    ) -> Result<(), CovarianceError> {
        let Self { covariance, contrast, changes: [of_sill, of_nugget], innovations, product } =
            self;
        let site = |member: usize| bundle.members[member] as usize;
        let noise = |member: usize| data.nuggets[site(member)] + data.other_errors[site(member)];
        covariance.load(data.sites, bundle.members, evaluator.is_directional());
        covariance.factor(evaluator, noise)?;
        for panel in [&mut *contrast, of_sill, of_nugget, innovations, product] {
            panel.clear();
            panel.resize(covariance.padded_order(), Lanes::default());
        }
        select_targets(bundle, contrast);
        panels::back_substitute(covariance.cholesky(), contrast);

        // The sill scales all of Σ but the errors and some structures, and L⁻¹Σb is a unit vector.
        for member in 0..bundle.members.len() {
            of_sill[member] = contrast[member] * -noise(member);
            of_nugget[member] = contrast[member] * data.nuggets[site(member)];
            innovations[member] = Lanes([data.residuals[site(member)]; WIDTH]);
        }
        for of_unscaled in covariance.derivatives() {
            panels::symmetric_product(of_unscaled, contrast, product);
            of_sill.iter_mut().zip(&*product).for_each(|(sum, &own)| *sum -= own);
        }
        for panel in [&mut *of_sill, of_nugget, innovations] {
            panels::whiten(covariance.cholesky(), panel);
        }
        for (lane, &place) in bundle.places.iter().enumerate() {
            of_sill[place as usize].0[lane] += 1.0;
            for change in [&mut *of_sill, of_nugget] {
                change[place as usize + 1..].iter_mut().for_each(|entry| entry.0[lane] = 0.0);
            }
        }
        Ok(())
    }

    /// Each target of the bundle whose changes were last found, with its score.
    fn scores(&self, bundle: Bundle) -> impl Iterator<Item = (usize, LocalScore)> {
        let changes = self.changes.each_ref();
        let with_data = changes.map(|own| panels::row_products(own, &self.innovations));
        let products = changes.map(|own| changes.map(|other| panels::row_products(own, other)));
        bundle.places.iter().enumerate().map(move |(lane, &place)| {
            let place = place as usize;
            let z = self.innovations[place].0[lane];
            let t = changes.map(|own| own[place].0[lane]);
            let score = [0, 1].map(|j| z * with_data[j].0[lane] - 0.5 * t[j] * (z * z + 1.0));
            let information =
                [0, 1].map(|j| [0, 1].map(|k| products[j][k].0[lane] - 0.5 * t[j] * t[k]));
            (bundle.members[place] as usize, LocalScore { score, information })
        })
    }
}
