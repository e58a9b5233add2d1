//! One declaration gives both the Rust types of an interface and its Varlink description, so the
//! two cannot drift apart.

use std::collections::BTreeMap;

/// The named types that an interface uses, each with its definition.
pub type Declarations = BTreeMap<&'static str, String>;

/// A Rust type with a Varlink form.
pub trait Type {
    /// How a field of this type is written. Named types add their definition to `types`.
    fn idl(types: &mut Declarations) -> String;

    /// The type written out in place, as the reply of a method is.
    fn inline(types: &mut Declarations) -> String {
        Self::idl(types)
    }
}

macro_rules! scalars {
    ($($idl:literal: $($rust:ty),+;)+) => {$($(
        impl Type for $rust {
            fn idl(_: &mut Declarations) -> String {
                $idl.into()
            }
        }
    )+)+};
}

scalars! {
    "bool": bool;
    "int": u32, u64, i64;
    "float": f64;
    "string": String, crate::Secret;
}

impl<T: Type> Type for Option<T> {
    fn idl(types: &mut Declarations) -> String {
        format!("?{}", T::idl(types))
    }
}

impl<T: Type> Type for Vec<T> {
    fn idl(types: &mut Declarations) -> String {
        format!("[]{}", T::idl(types))
    }
}

impl<T: Type> Type for BTreeMap<String, T> {
    fn idl(types: &mut Declarations) -> String {
        format!("[string]{}", T::idl(types))
    }
}

pub fn comment(lines: &[&str]) -> String {
    lines.iter().map(|line| format!("#{line}\n")).collect()
}

pub fn list(items: &[String]) -> String {
    if items.len() > 4 {
        format!("(\n  {}\n)", items.join(",\n  "))
    } else {
        format!("({})", items.join(", "))
    }
}

/// The description of an interface whose methods come from one or more [`calls!`](crate::calls).
pub fn interface(name: &str, about: &str, parts: &[fn(&mut Declarations) -> String]) -> String {
    let mut types = Declarations::new();
    let methods: String = parts.iter().map(|part| part(&mut types)).collect();
    let types: String = types.into_values().collect();
    format!("# {about}\ninterface {name}\n{types}{methods}")
}

/// Declares structs that travel in replies or inside calls.
#[macro_export]
macro_rules! records {
    ($($(#[doc = $doc:literal])* $name:ident {
        $($(#[doc = $field_doc:literal])* $(#[serde($($serde:tt)+)])? $field:ident: $type:ty),* $(,)?
    })+) => {$(
        $(#[doc = $doc])*
        #[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
        #[cfg_attr(not(feature = "server"), non_exhaustive)]
        pub struct $name {
            $($(#[doc = $field_doc])* $(#[serde($($serde)+)])? pub $field: $type,)*
        }

        impl $crate::varlink::idl::Type for $name {
            fn idl(types: &mut $crate::varlink::idl::Declarations) -> String {
                let (name, comment) = (stringify!($name), $crate::varlink::idl::comment(&[$($doc),*]));
                let definition = format!("\n{comment}type {name} {}\n", Self::inline(types));
                types.insert(name, definition);
                name.into()
            }

            fn inline(_types: &mut $crate::varlink::idl::Declarations) -> String {
                $crate::varlink::idl::list(&[$($crate::field_idl!(_types, $field, $type)),*])
            }
        }
    )+};
}

/// Declares enums, each variant with its word on the wire.
#[macro_export]
macro_rules! choices {
    ($($(#[doc = $doc:literal])* $name:ident {
        $($(#[$attribute:meta])* $variant:ident = $word:literal),+ $(,)?
    })+) => {$(
        $(#[doc = $doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[cfg_attr(not(feature = "server"), non_exhaustive)]
        pub enum $name {
            $($(#[$attribute])* #[serde(rename = $word)] $variant,)+
        }

        impl $name {
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }

        impl $crate::varlink::idl::Type for $name {
            fn idl(types: &mut $crate::varlink::idl::Declarations) -> String {
                let (name, comment) = (stringify!($name), $crate::varlink::idl::comment(&[$($doc),*]));
                let words = $crate::varlink::idl::list(&[$($word.into()),+]);
                types.insert(name, format!("\n{comment}type {name} {words}\n"));
                name.into()
            }
        }
    )+};
}

/// Declares methods as `Name(required; optional) -> Reply;`, and `describe` for their Varlink text.
///
/// Each becomes a struct with `new(required…)` and a setter for each optional parameter. It is
/// `non_exhaustive`, so that a later optional parameter breaks no caller.
#[macro_export]
macro_rules! calls {
    ($interface:literal; $($(#[doc = $doc:literal])* $name:ident(
        $($required:ident: $required_type:ty),* $(; $($optional:ident: $optional_type:ty),+)?
    ) -> $reply:ty;)+) => {
        $(
            $(#[doc = $doc])*
            #[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
            #[serde(deny_unknown_fields)]
            #[non_exhaustive]
            pub struct $name {
                $(pub $required: $required_type,)*
                $($(
                    #[serde(skip_serializing_if = "Option::is_none")]
                    pub $optional: Option<$optional_type>,
                )+)?
            }

            #[allow(clippy::new_without_default, clippy::wrong_self_convention)]
            impl $name {
                pub fn new($($required: impl Into<$required_type>),*) -> Self {
                    Self { $($required: $required.into(),)* $($($optional: None,)+)? }
                }

                $($(
                    #[must_use]
                    pub fn $optional(mut self, value: impl Into<$optional_type>) -> Self {
                        self.$optional = Some(value.into());
                        self
                    }
                )+)?
            }

            impl $crate::varlink::Method for $name {
                const NAME: &'static str = concat!($interface, ".", stringify!($name));
                type Reply = $reply;
            }
        )+

        #[doc(hidden)]
        pub fn describe(types: &mut $crate::varlink::idl::Declarations) -> String {
            [$(format!(
                "\n{}method {}{} -> {}\n",
                $crate::varlink::idl::comment(&[$($doc),*]),
                stringify!($name),
                $crate::varlink::idl::list(&[
                    $($crate::field_idl!(types, $required, $required_type),)*
                    $($($crate::field_idl!(types, $optional, Option<$optional_type>),)+)?
                ]),
                <$reply as $crate::varlink::idl::Type>::inline(types),
            )),+].concat()
        }
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! field_idl {
    ($types:ident, $field:ident, $type:ty) => {
        format!("{}: {}", stringify!($field), <$type as $crate::varlink::idl::Type>::idl($types))
    };
}

records! {
    /// The reply of a method that returns nothing.
    Done {}
}
