//! `farmer predict --grid`, as CSV and as GeoTIFF.

use std::fs::File;

use tiff::decoder::Decoder;
use tiff::tags::Tag;

use crate::support::{Folder, MODEL, assert_all_near};

fn fitted(options: &str) -> Folder {
    let folder = Folder::simulated("--n 100 --side 4 --phi 0.5");
    folder.ok(&format!(
        "fit data.csv --formula 'y ~ east' --coords east,north {options} --out model"
    ));
    folder
}

#[test]
fn cells_run_from_the_top_left_and_predict_as_sites_do() {
    let folder = fitted("");
    folder.write("at.csv", "east,north\n0,3\n2,3\n4,3\n0,1\n2,1\n4,1\n");
    assert_eq!(
        folder.ok("predict model --grid 3x2 --bounds -1,5,0,4"),
        folder.ok("predict model --at at.csv")
    );
}

#[test]
fn by_default_the_grid_covers_the_data() {
    let folder = fitted("");
    let (data, grid) = (folder.data(), folder.csv("predict model --grid 1x1"));
    for axis in ["east", "north"] {
        let ends =
            [f64::min, f64::max].map(|end| data.numbers(axis).into_iter().reduce(end).unwrap());
        assert_all_near(&grid.numbers(axis), &[ends[0].midpoint(ends[1])], 1e-12, axis);
    }
}

#[test]
fn a_geotiff_holds_the_numbers_of_the_csv() {
    let folder = fitted("");
    // Enough cells for several tiles.
    let line = "predict model --grid 400x200 --bounds -1,4,0,5 --exceeds 1";
    let expected = folder.csv(line);
    folder.ok(&format!("{line} --out map.tif --epsg 32633"));
    let mut image = Decoder::new(File::open(folder.path("map.tif")).unwrap()).unwrap();
    assert_eq!(image.dimensions().unwrap(), (400, 200));
    assert_eq!(image.get_tag_f64_vec(Tag::ModelPixelScaleTag).unwrap(), [0.0125, 0.025, 0.0]);
    assert_eq!(
        image.get_tag_f64_vec(Tag::ModelTiepointTag).unwrap(),
        [0.0, 0.0, 0.0, -1.0, 5.0, 0.0]
    );
    assert!(
        image.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap().ends_with(&[3072, 0, 1, 32633])
    );
    assert!(image.tile_count().unwrap() > 1);
    let tiff::decoder::DecodingResult::F32(pixels) = image.read_image().unwrap() else {
        panic!("not floats")
    };
    assert_eq!(pixels.len(), 5 * 400 * 200);
    for (band, name) in ["mean", "sd", "lower", "upper", "p_exceeds"].into_iter().enumerate() {
        let values = expected.numbers(name).into_iter().map(|value| value as f32);
        assert!(pixels[band..].iter().step_by(5).copied().eq(values), "{name}");
    }
}

#[test]
fn a_geotiff_in_degrees_is_wgs84() {
    let folder = fitted("--lonlat");
    folder.ok("predict model --grid 3x2 --out map.tif");
    let mut image = Decoder::new(File::open(folder.path("map.tif")).unwrap()).unwrap();
    assert!(image.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap().ends_with(&[2048, 0, 1, 4326]));
    folder.refuses(
        "predict model --grid 3x2 --out map.tif --epsg 32633",
        &["not a geographic system"],
    );
}

#[test]
fn grids_that_cannot_be_made_are_refused() {
    let folder = fitted("");
    folder.refuses("predict model", &["--at", "--grid"]);
    folder.refuses("predict model --grid 0x3", &["positive"]);
    folder.refuses("predict model --grid 3x3 --bounds 2,1,0,1", &["--bounds"]);
    folder.refuses("predict model --at data.csv --out map.tif", &["--grid"]);
    folder.ok(&format!("fit {MODEL} --out model"));
    folder.refuses("predict model --grid 3x3", &["`x`", "--at"]);
}
