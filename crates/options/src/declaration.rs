//! How an option is declared.

use crate::table::Scope;

/// All that is known of an option, but for its type.
#[derive(Debug, Clone, Copy)]
pub struct Declaration {
    /// Its name, with underscores.
    pub name: &'static str,
    /// Its documentation, which is its help and its entry in the manual too.
    pub help: &'static str,
    /// How the command writes its value.
    pub syntax: Syntax,
    /// Where it applies.
    pub scope: Scope,
    /// Whether its default is a value that a user might ask for, and not `None`, off or zero.
    pub has_default: bool,
}

/// How the command writes a value. The text in a variant is what the help calls that value.
#[derive(Debug, Clone, Copy)]
pub enum Syntax {
    /// No value.
    Switch,
    /// Any text.
    Text(&'static str),
    /// A whole number, not negative.
    Count(&'static str),
    /// Any number.
    Number(&'static str),
    /// One of these words.
    Word(&'static str, fn() -> Vec<&'static str>),
    /// Names, joined by commas.
    Columns,
    /// Statements of probability, joined by commas.
    Statements,
    /// Kernels, joined by `+`.
    Kernels,
    /// A number, or `estimate`.
    Smoothness,
    /// Two counts, joined by `x`.
    Shape,
    /// `name=number`, joined by commas.
    Assignments,
    /// `name=file`, once for each.
    Files,
}

impl Syntax {
    /// What the help calls the value, if there is one.
    pub fn placeholder(self) -> Option<&'static str> {
        match self {
            Self::Switch => None,
            Self::Text(name) | Self::Count(name) | Self::Number(name) | Self::Word(name, _) => {
                Some(name)
            }
            Self::Columns => Some("A,B"),
            Self::Statements => Some("STATEMENT"),
            Self::Kernels => Some("KERNEL"),
            Self::Smoothness => Some("KAPPA"),
            Self::Shape => Some("NXxNY"),
            Self::Assignments => Some("NAME=VALUE"),
            Self::Files => Some("NAME=FILE"),
        }
    }
}

/// Makes `Options` and `OPTIONS` from lines of `name: Type = default, Syntax, SCOPE;`. A line that
/// has no default takes that of its type.
#[macro_export]
macro_rules! options {
    (@default) => { Default::default() };
    (@default $value:expr) => { $value };
    ($(
        $(#[doc = $doc:literal])+
        $name:ident: $type:ty $(= $default:expr)?, $syntax:expr, $scope:ident;
    )*) => {
        /// The options of a fit. Each field is the option of `farmer fit` with the same name.
        #[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[non_exhaustive]
        pub struct Options {
            $($(#[doc = $doc])+ pub $name: $type,)*
            /// The options that the user gave, though at their defaults.
            #[serde(skip)]
            marked: Vec<&'static str>,
        }

        impl Default for Options {
            fn default() -> Self {
                Self { $($name: $crate::options!(@default $($default)?),)* marked: vec![] }
            }
        }

        /// Every option of a fit.
        pub const OPTIONS: &[$crate::Declaration] = &[$($crate::Declaration {
            name: stringify!($name),
            help: concat!($($doc),+).trim_ascii(),
            syntax: $syntax,
            scope: $crate::table::scopes::$scope,
            has_default: !stringify!($($default)?).is_empty(),
        }),*];

        impl Options {
            /// Puts an option back to its default, as if it had not been given.
            pub(crate) fn reset(&mut self, name: &str) {
                self.marked.retain(|marked| *marked != name);
                $(if name == stringify!($name) {
                    self.$name = Self::default().$name;
                })*
            }

            fn is_at_default(&self, name: &str) -> bool {
                $((name != stringify!($name) || self.$name == Self::default().$name))&&*
            }
        }
    };
}

/// The items of a list with commas. One between parentheses is a part of its item, as in `ns(x, 2)1`.
pub fn list_items(text: &str) -> impl Iterator<Item = &str> {
    let is_balanced = text.matches('(').count() == text.matches(')').count();
    let mut depth = 0;
    let separates = move |mark: char| {
        depth += i32::from(mark == '(') - i32::from(mark == ')');
        mark == ',' && (depth == 0 || !is_balanced)
    };
    text.split(separates).map(str::trim)
}
