//! The library's types for the main job. All that is public here must keep working, so it stays small.

use std::path::{Path, PathBuf};

use crate::cli::DesignArgs;
use crate::design::zone::{DEFAULT_WIDTH_UM, default_high_na};
use crate::design::{Design, Keep};
use crate::error::{Error, Result, bail};
use crate::source::Source;
use crate::stitch::check::{CheckSettings, Place, check};
use crate::stitch::field::FIELD_HEIGHT_UM;
use crate::stitch::height::{At, Height, MAX_UM};
use crate::stitch::insert::{InsertSettings, insert};

/// A DEF with its LEFs.
#[derive(Debug)]
pub struct Layout(Design);

/// An exclusion zone across the die. Start from [`Zone::at`], and change the fields that you need.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Zone {
    /// The centre, in the DEF's microns.
    pub at_um: f64,
    /// The width in microns; 2 by default.
    pub width_um: f64,
    /// The metals that the High-NA scanner prints; M2 and M3 by default.
    pub high_na: Vec<String>,
    /// Whether the die grows by a gap for the zone, in place of losing rows to it; no by default.
    pub keep_utilization: bool,
}

/// A reason why a layout is not stitch-clean.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Violation {
    /// `net`, `instance`, `overhang`, `pin`, `fill`, `stacked_via`, `direction` or `half_field`.
    /// Later releases may add kinds.
    pub kind: &'static str,
    /// The offender as the DEF spells it. Fill has no name, and for `direction` and `half_field` it is the cause.
    pub name: String,
    /// The layer, both cut layers of a stack, or an instance's master.
    pub layer: String,
    /// Left, bottom, right and top, in microns.
    pub box_um: [f64; 4],
}

impl Zone {
    /// The default zone, centred on `at_um`.
    pub fn at(at_um: f64) -> Self {
        Self { at_um, width_um: DEFAULT_WIDTH_UM, high_na: default_high_na(), keep_utilization: false }
    }

    fn checked(&self) -> Result<&Self> {
        if !(self.at_um.abs() <= MAX_UM && self.width_um > 0.0 && self.width_um <= FIELD_HEIGHT_UM) {
            bail!("a zone of {} um at {} um fits no die", self.width_um, self.at_um);
        }
        Ok(self)
    }
}

impl Layout {
    /// Reads LEFs, in any order, and a DEF. Each may be gzipped.
    pub fn read(lefs: impl IntoIterator<Item = impl AsRef<Path>>, def: impl AsRef<Path>) -> Result<Self> {
        let lef: Vec<PathBuf> = lefs.into_iter().map(|path| path.as_ref().into()).collect();
        DesignArgs { lef, def: def.as_ref().into() }.load().map(Self)
    }

    /// The layout with the zone in it and the macros out of its way, as `euvdfm stitch insert` makes it.
    ///
    /// Warnings go to [`tracing`]. The router also needs the via rule, which `euvdfm stitch rules` adds to the LEF.
    pub fn with_zone(&self, zone: &Zone) -> Result<Self> {
        let settings = InsertSettings {
            width_um: zone.checked()?.width_um,
            high_na: zone.high_na.clone(),
            keep: if zone.keep_utilization { Keep::Utilization } else { Keep::Area },
            ..InsertSettings::at(At::Height(Height::Microns(zone.at_um)))
        };
        let (design, mut bytes) = (&self.0, Vec::new());
        let inserted = insert(design, &settings)?;
        inserted.account.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        inserted.patch.def(design)?.write(&mut bytes).map_err(|error| Error::new(error.to_string()))?;
        let lefs = design.tech.lefs.iter().map(|lef| lef.source.clone()).collect();
        Design::load(lefs, Source::new(format!("{} with its zone", design.file()), bytes)).map(Self)
    }

    /// What `euvdfm stitch check` finds for `zone`, or with `None` for the zone that the DEF records.
    /// A stitch-clean layout has none.
    pub fn stitch_violations(&self, zone: Option<&Zone>) -> Result<Vec<Violation>> {
        let (design, units) = (&self.0, self.0.units());
        let settings = zone.map(Zone::checked).transpose()?.map_or_else(CheckSettings::default, |zone| CheckSettings {
            place: Place::Centre(Height::Microns(zone.at_um)),
            width_um: Some(zone.width_um),
            high_na: Some(zone.high_na.clone()),
        });
        let checked = check(design, &settings)?;
        let box_um = units.sides_um(checked.band.across(design.die()?));
        let faults = [("direction", checked.direction_fault), ("half_field", checked.field_fault)].into_iter();
        let faults =
            faults.filter_map(|(kind, name)| Some(Violation { kind, name: name?, layer: String::new(), box_um }));
        let found = checked.findings.into_iter().map(|finding| Violation {
            kind: finding.kind.name(),
            name: finding.name,
            layer: finding.layer,
            box_um: units.sides_um(finding.rect),
        });
        Ok(found.chain(faults).collect())
    }

    /// The text of the DEF, unzipped.
    pub fn def(&self) -> &[u8] {
        &self.0.def.source.bytes
    }
}
