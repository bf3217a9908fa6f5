//! Work that cannot be finished is refused before it starts.

use crate::support::*;

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_fit() {
    let folder = Folder::new();
    // The data are not even there, so it is the output that is looked at first.
    let long = "m".repeat(300);
    let places = [long.as_str(), "/proc/model"];
    for place in &places[..if cfg!(target_os = "linux") { 2 } else { 1 }] {
        for line in [
            format!("fit {MODEL} --out"),
            format!("fit {MODEL} --report"),
            "predict model --grid 2x2 --out".into(),
        ] {
            folder.refuses(&format!("{line} {place}"), &["cannot write"]);
        }
    }
    assert_eq!(folder.path("").read_dir().unwrap().count(), 0);
}

/// The message with which a command is refused, under a limit of so many gigabytes.
#[cfg(target_os = "linux")]
fn refusal_under(gigabytes: usize, folder: &Folder, line: &str) -> String {
    let script = format!("ulimit -v {gigabytes}000000; exec \"$0\" --threads 2 {line}");
    let run = std::process::Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_farmer")])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&run.stderr).into_owned();
    assert_eq!(run.status.code(), Some(2), "{line}: {said}");
    said
}

#[test]
#[cfg(target_os = "linux")]
fn work_beyond_a_limit_on_memory_is_refused() {
    let folder = Folder::with_files(&["files/geotiff"]);
    folder.ok("simulate --n 100 --out data.csv");
    folder.ok("fit data.csv --formula 'y ~ 1' --coords east,north --out model");
    let of_raster = "fit l_under.tif --formula value~1 --coords x,y";
    for line in [
        "predict model --grid 5000x5000 --draws 1000",
        "predict model --grid 700x700 --draws 1000",
        "simulate --n 30000000",
        of_raster,
    ] {
        let said = refusal_under(2, &folder, line);
        assert!(said.contains("under `ulimit -v`"), "{line}: {said}");
    }
    // Its cells alone would fit, but are not read, since their fit would not.
    let said = refusal_under(25, &folder, of_raster);
    assert!(said.contains("l_under.tif needs about"), "{said}");
}
