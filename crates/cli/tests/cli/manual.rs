//! The manual: its commands run and print what it shows, and its links lead somewhere.
//!
//! The `console` blocks of a page run in order, in one folder that has a copy of the example data.
//! In the output that they show, `…` stands for anything. A line that is no plain `farmer` command
//! needs a POSIX shell.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rayon::prelude::*;

use crate::support::{Folder, copy_all, unwrapped};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

fn pages() -> Vec<PathBuf> {
    [files_in("docs", "md"), files_in(".", "md")].concat()
}

fn read(page: &Path) -> String {
    fs::read_to_string(page).unwrap().replace("\r\n", "\n")
}

/// The lines of the code blocks in one language. A line that ends in a backslash goes on.
fn code(page: &Path, language: &str) -> Vec<String> {
    let text = read(page).replace("\\\n", " ");
    let blocks = text.split("```").skip(1).step_by(2);
    let bodies = blocks.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
    bodies.flat_map(str::lines).map(String::from).collect()
}

/// Text with single spaces, and without the times in seconds, which differ from run to run.
fn comparable(text: &str) -> String {
    let words: Vec<&str> = text.split_whitespace().collect();
    let is_time = |k: usize| {
        let unit = words.get(k + 1).map(|next| next.trim_end_matches([',', '.', ';', ')']));
        words[k].parse::<f64>().is_ok() && unit == Some("s")
    };
    (0..words.len()).filter(|&k| !is_time(k)).map(|k| words[k]).collect::<Vec<_>>().join(" ")
}

/// All that a script prints.
fn run_in_shell(script: &str, folder: &Folder) -> String {
    let done = Command::new("sh")
        .args([
            "-ec",
            &format!("farmer() {{ \"$0\" \"$@\"; }}; {script}"),
            env!("CARGO_BIN_EXE_farmer"),
        ])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    let printed = String::from_utf8([done.stdout, done.stderr].concat()).unwrap();
    assert!(done.status.success(), "{script}\n{printed}");
    printed
}

/// Runs the examples of a page, and returns how many there were.
fn run_examples(page: &Path) -> usize {
    let folder = Folder::new();
    copy_all(&root().join("examples"), &folder.path("examples"));
    let mut printed = String::new();
    let mut count = 0;
    for line in code(page, "console") {
        if let Some(arguments) = line.strip_prefix("$ farmer ") {
            let (stdout, stderr) = folder.exits(arguments, 0);
            printed = stdout + &stderr;
            count += 1;
        } else if let Some(script) = line.strip_prefix("$ ") {
            if !cfg!(unix) {
                break;
            }
            printed = run_in_shell(script, &folder);
        } else {
            let whole = comparable(&printed);
            let is_printed = line.split('…').all(|part| whole.contains(&comparable(part)));
            assert!(is_printed, "{} shows\n{line}\nbut farmer prints\n{printed}", page.display());
        }
    }
    count
}

#[test]
fn the_examples_run_and_print_what_is_shown() {
    let count: usize = pages().par_iter().map(|page| run_examples(page)).sum();
    assert!(count > 10, "only {count} examples were found");
}

#[test]
fn no_example_is_in_a_block_that_is_not_run() {
    for page in pages() {
        let unrun = code(&page, "sh").into_iter().find(|line| line.starts_with("farmer "));
        assert_eq!(unrun, None, "move it to a console block of {}", page.display());
    }
}

/// The anchors that GitHub and mdBook make of the headings.
fn anchors(page: &Path) -> Vec<String> {
    let text = read(page).to_lowercase();
    let headings = text.lines().filter_map(|line| line.strip_prefix('#'));
    let is_kept = |letter: &char| letter.is_alphanumeric() || matches!(letter, '-' | '_');
    let anchor = |heading: &str| {
        heading.trim_start_matches('#').trim().replace(' ', "-").chars().filter(is_kept).collect()
    };
    headings.map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for page in pages() {
        let text = read(&page);
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let is_whole = target.exists()
                && (anchor.is_empty() || anchors(&target).iter().any(|own| own == anchor));
            assert!(is_whole, "{} has a broken link to {link}", page.display());
        }
    }
}

#[test]
fn the_book_has_every_page() {
    let contents = read(&root().join("docs/SUMMARY.md"));
    for page in files_in("docs", "md") {
        let name = page.file_name().unwrap().to_string_lossy();
        let is_listed = name == "SUMMARY.md" || contents.contains(&format!("({name})"));
        assert!(is_listed, "add {name} to docs/SUMMARY.md");
    }
}

#[test]
fn one_page_has_every_flag_of_fit() {
    let page = read(&root().join("docs/options.md"));
    let help = unwrapped(&Folder::new().ok("fit --help"));
    let flags = help.split([' ', ',', '.', ';', ']']).filter(|word| word.starts_with("--"));
    for flag in flags.filter(|flag| *flag != "--help") {
        let has_row = ["`", " "].iter().any(|end| page.contains(&format!("| `{flag}{end}")));
        assert!(has_row, "docs/options.md lacks {flag}");
    }
}

#[test]
fn every_kernel_method_family_and_link_is_explained() {
    let of_responses = ["families.md", "counts.md", "tweedie.md", "geocopula.md"];
    for (option, names, pages) in [
        ("kernel", farmer::Kernel::NAMES, &["methods.md", "spacetime.md"][..]),
        ("method", farmer::Method::NAMES, &["alternatives.md", "spacetime.md"]),
        ("family", farmer::Family::NAMES, &of_responses),
        ("link", farmer::Link::NAMES, &of_responses),
    ] {
        let text: String = pages.iter().map(|page| read(&root().join("docs").join(page))).collect();
        for name in names {
            let forms = [format!("`{name}`"), format!("--{option} {name}")];
            let is_named = forms.iter().any(|form| text.contains(form));
            assert!(is_named, "explain {} in docs/{}", forms[0], pages[0]);
        }
    }
}
