//! Options that are one of several words.

/// Defines an option that is one of several words, with its spelling for text and for serde.
macro_rules! choice {
    ($(#[$attribute:meta])* $name:ident, $what:literal { $($(#[$doc:meta])* $variant:ident = $word:literal,)* }) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        $(#[$attribute])*
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            /// The words that [`FromStr`](std::str::FromStr) reads.
            pub const NAMES: &[&str] = &[$($word),*];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $word,)* })
            }
        }

        impl std::str::FromStr for $name {
            type Err = crate::Error;

            fn from_str(text: &str) -> crate::Result<Self> {
                match text {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(crate::Error::Input(format!("there is no {} `{text}`; choose from {}", $what, Self::NAMES.join(", ")))),
                }
            }
        }
    };
}
pub(crate) use choice;
