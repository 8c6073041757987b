//! Declares errors and warnings, with their subjects and codes. Several may share a code. Scripts rely
//! on the codes, so one never changes.

/// Each entry is `Name { subjects } => Kind "code"`.
macro_rules! errors {
    ($(#[$meta:meta])* $name:ident {
        $($variant:ident $({ $($field:ident: $type:ty),* })? => $kind:ident $code:literal,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq)]
        pub enum $name {
            $($variant $({ $($field: $type),* })?,)*
        }

        impl $name {
            pub(super) fn code(&self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => $code,)*
                }
            }

            pub(super) fn kind(&self) -> crate::error::Kind {
                match self {
                    $(Self::$variant { .. } => crate::error::Kind::$kind,)*
                }
            }
        }
    };
}

/// Each entry is `Name { subjects } => "code"`.
macro_rules! warnings {
    ($(#[$meta:meta])* $name:ident {
        $($(#[$entry_meta:meta])* $variant:ident $({ $($field:ident: $type:ty),* })? => $code:expr,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq)]
        pub enum $name {
            $($(#[$entry_meta])* $variant $({ $($field: $type),* })?,)*
        }

        impl $name {
            #[expect(unused_variables, reason = "few codes depend on a subject")]
            pub fn code(&self) -> &'static str {
                match self {
                    $(Self::$variant $({ $($field),* })? => $code,)*
                }
            }
        }
    };
}
