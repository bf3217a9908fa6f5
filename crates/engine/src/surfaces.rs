//! Data under a sill and a nugget that vary, as both a fit and its map must see them.

use std::borrow::Cow;

use farmer_data::Dataset;
use farmer_nonstationary::Nonstationary;

/// The data with the factors of any `learnt` surfaces at their sites.
pub(crate) fn with_surfaces<'d>(
    data: &'d Dataset,
    learnt: Option<&Nonstationary>,
) -> Cow<'d, Dataset> {
    let sites = &data.rows.sites;
    match learnt.and_then(|own| own.surfaces(sites.spatial_dimension())) {
        Some(surfaces) => Cow::Owned(data.at_sites(surfaces.apply(sites))),
        None => Cow::Borrowed(data),
    }
}
