//! The empirical variogram of the least-squares residuals.

use farmer::covariance::Bin;
use farmer::internal::Declaration;
use farmer::internal::table::scopes;
use farmer::table::Formula;
use farmer::{Error, Method, Options, Result};

/// Whether it takes an option of a fit.
pub fn takes(option: &Declaration) -> bool {
    option.scope.heading == scopes::VARIOGRAM.heading
        || matches!(option.name, "formula" | "coords" | "lonlat" | "crs" | "raster" | "time")
}

/// The options of the problem whose variogram is wanted.
pub fn options(mut given: Options) -> Result<Options> {
    if let Some(term) = Formula::parse(&given.formula).ok().and_then(|own| own.first_effect()) {
        return Err(Error::Input(format!(
            "a variogram is of the residuals of least squares, which cannot fit {term}; write \
             ns() or factor() in its place, or see the variogram in the report of a fit"
        )));
    }
    given.method = Some(Method::Wls);
    Ok(given)
}

/// The bins as named columns. Only with time have they a lag.
pub fn columns(bins: &[Bin], options: &Options) -> Vec<(&'static str, Vec<f64>)> {
    let column = |of: fn(&Bin) -> Option<f64>| bins.iter().filter_map(of).collect();
    let mut columns = vec![("distance", column(|bin| Some(bin.distance)))];
    columns.extend(options.time.as_ref().map(|_| ("lag", column(|bin| bin.lag))));
    columns.push(("semivariance", column(|bin| Some(bin.semivariance))));
    columns.push(("pairs", column(|bin| Some(bin.pairs as f64))));
    columns
}
