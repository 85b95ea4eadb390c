//! A layer's antenna rules for one gate oxide. Areas are in square microns.

use super::words::Words;

/// A value that depends on the area of diffusion: one number, or the points of a PWL.
#[derive(Debug, Clone, Default)]
pub struct Curve(Vec<[f64; 2]>);

impl Curve {
    /// Past its ends it goes on along its last piece, as in OpenROAD.
    pub fn at(&self, diffusion: f64) -> Option<f64> {
        let holding = self.0.windows(2).find(|piece| (piece[0][0]..piece[1][0]).contains(&diffusion));
        match holding.or(self.0.windows(2).last()) {
            Some(&[[x0, y0], [x1, y1]]) if x0 != x1 => Some(y0 + (diffusion - x0) * (y1 - y0) / (x1 - x0)),
            _ => self.0.last().map(|point| point[1]),
        }
    }
}

/// The greatest ratio of metal to gate.
#[derive(Debug, Clone, Default)]
pub struct Limit {
    pub plain: Option<f64>,
    /// It takes the place of the other where there is diffusion.
    pub with_diffusion: Curve,
}

/// The rules on one measure of metal: its area, or that of its sides.
#[derive(Debug, Clone, Default)]
pub struct Ratios {
    /// On this layer alone.
    pub partial: Limit,
    /// On the layers up to this one.
    pub cumulative: Limit,
    /// What the measure is multiplied by, and whether only where there is diffusion.
    pub factor: Option<(f64, bool)>,
}

#[derive(Debug, Clone, Default)]
pub struct Antenna {
    /// For the area, and for the sides.
    pub ratios: [Ratios; 2],
    /// Whether metal and cuts add up in one cumulative ratio.
    pub sums_with_cuts: bool,
    /// What diffusion adds to the gates' area.
    pub gate_plus: Curve,
    /// What diffusion takes off the metal, for each square micron of its own.
    pub area_minus: f64,
    /// What diffusion multiplies the metal by.
    pub area_reduce: Curve,
}

impl Antenna {
    /// `keyword` is without its `ANTENNA`.
    pub(super) fn add(&mut self, keyword: &str, words: &mut Words) -> Option<()> {
        let values = words.numbers();
        let first = values.first().copied();
        let is_curve = values.len() > 1;
        let points = values.chunks_exact(2).map(|point| [point[0], point[1]]);
        let curve =
            Curve(if is_curve { points.collect() } else { first.map(|value| [0.0, value]).into_iter().collect() });
        let ratios = &mut self.ratios[usize::from(keyword.contains("SIDE"))];
        match keyword.replace("SIDE", "").as_str() {
            "AREARATIO" => ratios.partial.plain = Some(first?),
            "CUMAREARATIO" => ratios.cumulative.plain = Some(first?),
            "DIFFAREARATIO" => ratios.partial.with_diffusion = curve,
            "CUMDIFFAREARATIO" => ratios.cumulative.with_diffusion = curve,
            "AREAFACTOR" => ratios.factor = Some((first?, words.flag("DIFFUSEONLY"))),
            "CUMROUTINGPLUSCUT" => self.sums_with_cuts = true,
            "GATEPLUSDIFF" => self.gate_plus = if is_curve { curve } else { Curve(vec![[0.0; 2], [1.0, first?]]) },
            "AREAMINUSDIFF" => self.area_minus = first?,
            "AREADIFFREDUCEPWL" => self.area_reduce = curve,
            _ => return None,
        }
        Some(())
    }
}
