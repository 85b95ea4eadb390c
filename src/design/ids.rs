//! Typed positions in a design's arrays, and tables of names.

use rustc_hash::FxHashMap;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            pub fn of(index: usize) -> Self {
                Self(index as u32)
            }

            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids!(
    /// Layers are numbered from the bottom up.
    LayerId,
    ViaId,
    MasterId,
    InstanceId,
    PinId,
    RowId
);

/// An item of NETS or of SPECIALNETS. One name may have both.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NetId {
    pub special: bool,
    pub index: u32,
}

impl NetId {
    pub fn section(self) -> &'static str {
        if self.special { "SPECIALNETS" } else { "NETS" }
    }
}

/// What the names of one kind stand for.
#[derive(Debug)]
pub struct Names<T> {
    known: FxHashMap<Box<[u8]>, T>,
    /// NAMESCASESENSITIVE OFF.
    any_case: bool,
}

impl<T> Names<T> {
    pub fn new(any_case: bool) -> Self {
        Self { known: FxHashMap::default(), any_case }
    }

    pub fn set(&mut self, name: &[u8], value: T) {
        self.known.insert(if self.any_case { name.to_ascii_uppercase().into() } else { name.into() }, value);
    }

    pub fn remove(&mut self, name: &[u8]) {
        self.known.remove(&if self.any_case { name.to_ascii_uppercase() } else { name.to_vec() }[..]);
    }

    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<&T> {
        if self.any_case { self.known.get(&name.to_ascii_uppercase()[..]) } else { self.known.get(name) }
    }
}
