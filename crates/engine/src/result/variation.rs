//! How much the sill and the nugget vary over the map, as a table.

use farmer_covariance::Covariance;
use farmer_message::significant;
use farmer_nonstationary::Nonstationary;

/// A heading, and a row for each variance that varies in some models. Each of those comes with the
/// prefix of its names. There is no heading either if none varies.
pub fn variation_rows<'a>(
    models: impl Iterator<Item = (&'a str, &'a Covariance, &'a Nonstationary)>,
) -> Vec<Vec<String>> {
    let mut rows = vec![];
    for (prefix, covariance, surfaces) in models {
        let [scaled, constant] = covariance.parts_of_sill(surfaces.scaled);
        let both = [
            (if constant > 0.0 { "sill, first kernel" } else { "sill" }, scaled, &surfaces.sill),
            ("nugget", covariance.nugget, &surfaces.nugget),
        ];
        for (name, mean, variation) in both {
            let Some(own) = variation else { continue };
            let values = [own.lower, 1.0, own.upper].map(|factor| significant(mean * factor, 3));
            let ratio = significant(own.upper / own.lower, 2);
            rows.push([&[format!("{prefix}{name}")], &values[..], &[ratio]].concat());
        }
    }
    if !rows.is_empty() {
        let heading = ["", "5% of sites below", "mean", "5% above", "high/low"];
        rows.insert(0, heading.map(String::from).to_vec());
    }
    rows
}
