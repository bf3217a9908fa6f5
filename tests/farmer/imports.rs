//! No module of any crate imports another in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::Visit;
use syn::{ItemMod, ItemUse, UseTree};

/// The names that lead to a module or an item, from the root of its crate.
type Names = Vec<String>;

/// Collects every path that a file uses, outside its inline modules of tests.
#[derive(Default)]
struct Paths(Vec<Names>);

impl Paths {
    fn add_tree(&mut self, before: &[String], tree: &UseTree) {
        let then = |name: &syn::Ident| [before, &[name.to_string()]].concat();
        match tree {
            UseTree::Path(step) => self.add_tree(&then(&step.ident), &step.tree),
            UseTree::Group(group) => group.items.iter().for_each(|own| self.add_tree(before, own)),
            UseTree::Name(name) => self.0.push(then(&name.ident)),
            UseTree::Rename(name) => self.0.push(then(&name.ident)),
            UseTree::Glob(_) => self.0.push(before.to_vec()),
        }
    }
}

impl Visit<'_> for Paths {
    fn visit_item_use(&mut self, item: &ItemUse) {
        self.add_tree(&[], &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.0.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        syn::visit::visit_path(self, path);
    }

    fn visit_item_mod(&mut self, _: &ItemMod) {}
}

/// The paths that each module of one crate uses.
#[derive(Default)]
struct Modules(BTreeMap<Names, Vec<Names>>);

impl Modules {
    fn read(&mut self, folder: &Path, parent: &[String]) {
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            let stem = path.file_stem().unwrap().to_string_lossy().into_owned();
            let module = match stem.as_str() {
                "lib" | "main" | "mod" => parent.to_vec(),
                _ => [parent, &[stem]].concat(),
            };
            if path.is_dir() {
                self.read(&path, &module);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let mut paths = Paths::default();
                paths.visit_file(&syn::parse_file(&fs::read_to_string(&path).unwrap()).unwrap());
                self.0.insert(module, paths.0);
            }
        }
    }

    /// The module that a path leads to from `start`, through any re-exports.
    fn resolve(&self, start: &[String], path: &[String]) -> Names {
        let mut module = start.to_vec();
        for name in path {
            let child = [&module[..], std::slice::from_ref(name)].concat();
            match name.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                _ if self.0.contains_key(&child) => module = child,
                _ if module == start => break,
                _ => {
                    let is_source = |own: &&Names| own.len() > 1 && own.last() == Some(name);
                    let source = self.0[&module].iter().find(is_source);
                    return source.map_or(module.clone(), |own| self.resolve(&module, own));
                }
            }
        }
        module
    }

    /// Pairs of modules with one parent, the first of which uses something within the second.
    fn imports(&self) -> BTreeSet<(String, String)> {
        let mut imports = BTreeSet::new();
        for (user, paths) in &self.0 {
            for used in paths.iter().map(|path| self.resolve(user, path)) {
                if let Some(fork) = user.iter().zip(&used).position(|(one, other)| one != other) {
                    imports.insert((user[..=fork].join("::"), used[..=fork].join("::")));
                }
            }
        }
        imports
    }
}

/// The imports that are left once all that no circle passes through are taken away.
fn circles(mut imports: BTreeSet<(String, String)>) -> BTreeSet<(String, String)> {
    loop {
        let before = imports.clone();
        imports.retain(|(user, used)| {
            before.iter().any(|other| other.1 == *user)
                && before.iter().any(|other| other.0 == *used)
        });
        if imports == before {
            return imports;
        }
    }
}

fn circles_in(source: &Path) -> BTreeSet<(String, String)> {
    let mut modules = Modules::default();
    modules.read(source, &[]);
    circles(modules.imports())
}

#[test]
fn a_circle_is_found_even_through_a_re_export() {
    let source = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(source.path().join(name), text).unwrap();
    write("lib.rs", "mod a; mod b; mod c; pub use a::A;");
    write("a.rs", "use crate::{b::B, c::C}; pub struct A;");
    write("b.rs", "pub struct B(crate::A);");
    write("c.rs", "pub struct C;");
    let expected = [("a", "b"), ("b", "a")].map(|(user, used)| (user.into(), used.into()));
    assert_eq!(circles_in(source.path()), expected.into());
}

#[test]
fn no_crate_has_a_circle() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let crates = fs::read_dir(root.join("crates")).unwrap().map(|entry| entry.unwrap().path());
    let mut found = BTreeMap::new();
    for folder in crates.chain([root.to_owned()]) {
        // R takes `src` for its own.
        let source = folder.join(if folder.ends_with("crates/r") { "native" } else { "src" });
        found.insert(folder, circles_in(&source));
    }
    found.retain(|_, circles| !circles.is_empty());
    assert!(found.is_empty(), "{found:?}");
}
