//! The tables that the mask shop takes.

use super::placed::{Fate, Placed};
use super::{LotReport, um};
use crate::report::table::Table;
use crate::reticle::mask::Mask;
use crate::text::number;

fn half(mask: &Mask) -> &'static str {
    mask.half.map_or("", |half| half.name())
}

impl LotReport<'_> {
    /// Where the mask writer puts each pattern.
    pub fn masks_csv(&self) -> Table {
        let mut table =
            Table::new(["layer", "half", "blank", "angle_deg", "shift_x_um", "shift_y_um", "ok", "margin_nm"]);
        for placed in self.placed(self.verdict) {
            let (Placed { mask, blank, choice, verdict }, ok) = (&placed, placed.is_ok().to_string());
            let [x, y] = um(choice.pose.shift).map(|um| number(um, 6));
            let margin = verdict.margin.map(|margin| number(margin, 6)).unwrap_or_default();
            table.row([&mask.layer, half(mask), &blank.name, &number(choice.pose.angle_deg, 9), &x, &y, &ok, &margin]);
        }
        table
    }

    /// Every defect of the blanks that are used.
    pub fn defects_csv(&self) -> Table {
        let mut table = Table::new([
            "layer",
            "half",
            "blank",
            "id",
            "x_um",
            "y_um",
            "field_x_um",
            "field_y_um",
            "margin_nm",
            "action",
        ]);
        for placed in self.placed(self.verdict) {
            for Fate { id, on_blank, in_field, margin, action, .. } in placed.fates() {
                let ([x, y], [field_x, field_y]) = (on_blank.map(|um| number(um, 6)), in_field.map(|um| number(um, 6)));
                let margin = margin.map(|margin| number(margin, 6)).unwrap_or_default();
                table.row([
                    &placed.mask.layer,
                    half(placed.mask),
                    &placed.blank.name,
                    id,
                    &x,
                    &y,
                    &field_x,
                    &field_y,
                    &margin,
                    action,
                ]);
            }
        }
        table
    }
}
