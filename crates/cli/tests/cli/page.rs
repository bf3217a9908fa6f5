//! The report, the manual page and the completions.

use std::process::Command;

use crate::support::*;

/// Checks the page as a browser lays it out, and writes the verdict into its title.
const PROBE: &str = r#"<script>
const saved = [];
URL.createObjectURL = blob => { saved.push(blob); return "about:blank"; };
HTMLAnchorElement.prototype.click = () => {};
addEventListener("load", async () => {
  const faults = [], figures = [...document.querySelectorAll("figure")];
  for (const figure of figures) {
    const frame = figure.querySelector("svg").getBoundingClientRect();
    if (frame.width < 200 || frame.height < 100) faults.push(figure.id + " is tiny");
    for (const text of figure.querySelectorAll("text")) {
      const box = text.getBoundingClientRect();
      if (box.left < frame.left - 1 || box.right > frame.right + 1 || box.bottom > frame.bottom + 1) faults.push(figure.id + " clips a label");
    }
    for (const picture of figure.querySelectorAll("image")) {
      await new Promise(done => Object.assign(new Image(), { onload: done, onerror: () => done(faults.push(figure.id + " has a broken picture")), src: picture.href.baseVal }));
    }
    figure.querySelector("button").click();
    const drawing = new XMLSerializer().serializeToString(figure.querySelector("svg"));
    if (saved.pop().size < drawing.length || new DOMParser().parseFromString(drawing, "image/svg+xml").querySelector("parsererror")) faults.push(figure.id + " does not save");
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is too wide");
  if (document.querySelector("marquee") || !document.querySelector("table").textContent.includes("<marquee>")) faults.push("a level became markup");
  if (performance.getEntriesByType("resource").length) faults.push("something was fetched");
  document.title = `${figures.length} figures; faults: [${faults}]`;
});
</script>"#;

/// A fit whose factor has a level that looks like markup.
fn marked_up() -> Folder {
    let folder = Folder::simulated("--n 1000 --phi 0.3");
    folder.edit(|sheet| sheet.put("kind", |i| ["0 plain", "x<marquee>&amp;"][i % 2]));
    folder
        .ok("fit data.csv --formula 'y ~ kind' --coords east,north --out model --report page.html");
    folder
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn the_page_stands_alone_and_is_the_same_from_a_saved_model() {
    let folder = marked_up();
    folder.ok("report model --out again.html --figures figures --threads 1");
    let page = text(&folder, "page.html");
    assert!(page == text(&folder, "again.html"));
    assert!(
        !page.contains("<marquee>")
            && page.contains("x&#60;marquee&#62;&#38;amp;")
            && !page.contains("NaN ")
    );
    assert_eq!(page.matches("://").count(), page.matches("=\"http://www.w3.org/").count());
    for name in [
        "data",
        "prediction",
        "standard-error",
        "variogram",
        "residual-quantiles",
        "calibration",
        "calibration-map",
        "blocks-5",
        "forest-5",
    ] {
        assert!(page.contains(&text(&folder, &format!("figures/{name}.svg"))), "{name}");
    }
    for words in [
        "farmer fit data.csv --formula &#39;y ~ kind&#39; --coords east,north",
        "Vecchia, A. V.",
        env!("CARGO_PKG_VERSION"),
    ] {
        assert!(page.contains(words), "{words}");
    }
    // The true model's residuals are standard normal.
    let inside: f64 =
        page.split("% lie between").next().unwrap().rsplit(' ').next().unwrap().parse().unwrap();
    assert_near(inside, 95.0, 2.5, "residuals within their intervals");
}

#[test]
fn every_kind_of_model_has_a_page() {
    for (simulation, options, has, lacks) in [
        (
            "--n 200 --family binomial",
            "--coords east,north --family binomial --trials trials",
            "exceedance",
            "forest-1",
        ),
        (
            "--n 200 --family poisson",
            "--coords east,north --family poisson --fitter gee",
            "exceedance",
            "forest-1",
        ),
        (
            "--family autologistic --lattice 40x30 --beta 0,1",
            "--coords east,north --family autologistic",
            "blocks-3",
            "variogram",
        ),
        ("--n 600", "--coords east --no-joint", "forest-2", "data"),
        ("--n 600", "--coords east,north,x --method vecchia", "variogram", "data"),
        ("--n 8 --sigma2 1e-9", "--coords east,north", "data", "exceedance"),
    ] {
        let folder = Folder::simulated(simulation);
        folder.ok(&format!("fit data.csv --formula 'y ~ x' {options} --report page.html"));
        let page = text(&folder, "page.html");
        assert!(
            page.contains(&format!("id=\"{has}\"")) && !page.contains(&format!("id=\"{lacks}\"")),
            "{options}"
        );
        assert!(
            !["NaN ", " NaN", "\"NaN", "MNaN"].iter().any(|nan| page.contains(nan)),
            "{options}"
        );
    }
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_shows_and_saves_every_figure() {
    let folder = marked_up();
    folder.write(
        "probed.html",
        text(&folder, "page.html").replace("</body>", &format!("{PROBE}</body>")),
    );
    let mut browser = Command::new("chromium");
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    browser.args([
        "--disable-component-update",
        "--disable-sync",
        "--window-size=1000,800",
        "--virtual-time-budget=20000",
    ]);
    // Chromium refuses to start as root with its sandbox on.
    if Command::new("id").arg("-u").output().is_ok_and(|user| user.stdout == b"0\n") {
        browser.arg("--no-sandbox");
    }
    browser
        .arg(format!("--user-data-dir={}", folder.path("profile").display()))
        .arg("--dump-dom")
        .arg(folder.path("probed.html"));
    let shown = String::from_utf8(browser.output().expect("install chromium").stdout).unwrap();
    assert_eq!(
        shown.split(['<', '>']).skip_while(|part| *part != "title").nth(1),
        Some("19 figures; faults: []")
    );
}

#[test]
fn the_manual_and_the_completions_know_every_command() {
    let folder = Folder::new();
    for line in
        ["man", "completions bash", "completions zsh", "completions fish", "completions powershell"]
    {
        let text = folder.ok(line).replace("\\-", "-");
        assert!(
            ["shac-bandwidth", "exceeds", "sweeps", "figures"]
                .iter()
                .all(|option| text.contains(option)),
            "{line}"
        );
    }
    for command in ["", "fit", "predict", "report", "cv", "compare", "combine", "simulate"] {
        assert!(folder.ok(&format!("{command} --help")).contains("Example"), "{command}");
    }
}
