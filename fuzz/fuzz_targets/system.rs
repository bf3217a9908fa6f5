//! Any text is a system that can be named and stated again, and that reprojects or says that it cannot.
#![no_main]

use farmer_gis::{Crs, Reprojection};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let crs = Crs::stated(text);
    let _ = crs.to_string();
    assert_eq!(Crs::stated(crs.text()), crs);
    if let Some(way) = Reprojection::new(&crs, &Crs::wgs84(), [10.0, 50.0]) {
        way.apply_along(&mut [[10.0, 50.0]; 20]);
    }
});
