//! What a defect must keep away from, as geometry: edges with a radius, and areas that its centre must stay out of.

use super::Xy;
use super::blank::Reticle;
use super::defects::Defect;
use super::grid::Floorplan;
use super::model::Model;
use super::pattern::{Bounds, Edge};

/// What a layer's drawn shapes are on the mask.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Tone {
    Absorber,
    Clear,
}

impl Reticle {
    /// The fatal radius at the tightest shape, with no position error. None for a defect too low to do harm.
    pub fn bare_radius(&self, defect: &Defect) -> Option<f64> {
        Model { position_error: 0.0, ..self.model }.fatal_radius(defect, self.pattern.least_tolerance)
    }

    /// Whether an area can be fatal, however far the edges are.
    pub fn has_fatal_areas(&self) -> bool {
        self.tone.is_some() || self.unknown.is_some()
    }

    /// Whether a point of the die is known to have no absorber.
    fn is_clear(&self, point: Xy) -> bool {
        match self.tone {
            Some(Tone::Clear) => self.pattern.shape_at(point).is_some(),
            Some(Tone::Absorber) => self.pattern.extent().holds(point) && self.pattern.shape_at(point).is_none(),
            None => false,
        }
    }

    /// Whether a defect's centre could be in a clear area. Every edge has clear on one side.
    pub fn may_be_clear(&self, defect: &Defect, point: Xy, error: f64) -> bool {
        let mut is_near = false;
        if self.tone.is_some() && error > 0.0 {
            self.visit_tone_edges(defect, Bounds::around(point, error), |edge, _| {
                is_near |= edge.distance(point) < error
            });
        }
        is_near || self.is_clear(point)
    }

    /// Whether a point of the die is clear, or over a macro whose inside is unknown.
    pub fn in_fatal_area(&self, point: Xy) -> bool {
        self.is_clear(point) || self.unknown.as_ref().is_some_and(|macros| macros.shape_at(point).is_some())
    }

    /// Gives the edges in a window of the die, each with the distance that the defect must keep, before any position
    /// error. They include the outline of every fatal area.
    pub fn visit_hazards(&self, defect: &Defect, window: Bounds, mut visit: impl FnMut(Edge, f64)) {
        self.visit_tone_edges(defect, window, &mut visit);
        self.visit_macro_edges(defect, window, visit);
    }

    fn visit_macro_edges(&self, defect: &Defect, window: Bounds, mut visit: impl FnMut(Edge, f64)) {
        if let Some((macros, radius)) = self.unknown.as_ref().zip(self.bare_radius(defect)) {
            macros.visit_edges(window, |edge, _| visit(edge, radius));
        }
    }

    /// The hazards at which absorber meets clear.
    fn visit_tone_edges(&self, defect: &Defect, window: Bounds, mut visit: impl FnMut(Edge, f64)) {
        let Some(widest) = self.bare_radius(defect) else { return };
        let model = Model { position_error: 0.0, ..self.model };
        self.pattern.visit_edges(window, |edge, shape| {
            let tolerance = self.pattern.tolerance(shape);
            let radius = if tolerance == self.pattern.least_tolerance {
                Some(widest)
            } else {
                model.fatal_radius(defect, tolerance).or(self.tone.map(|_| 0.0))
            };
            radius.into_iter().for_each(|radius| visit(edge, radius));
        });
        if self.tone == Some(Tone::Absorber) && !self.pattern.extent().contains(window) {
            self.pattern.extent().trapezoid().edges().for_each(|rim| visit(rim, 0.0));
        }
    }

    /// The position error that a defect at `point` of the die can take, up to `cap`. It is negative for a fatal one.
    fn margin_in_die(&self, defect: &Defect, point: Xy, radius: f64, cap: f64) -> f64 {
        if self.in_fatal_area(point) {
            return -radius;
        }
        // Most defects have an edge close by, and a wide window is costly.
        let mut seen = radius.max(1.0).min(cap);
        loop {
            let mut least = seen;
            self.visit_hazards(defect, Bounds::around(point, radius + seen), |edge, radius| {
                least = least.min(edge.distance(point) - radius);
            });
            if least < seen || seen == cap {
                return least;
            }
            seen = (4.0 * seen).min(cap);
        }
    }

    /// For a defect in the field, each die on which its margin may be below `cap`, with that margin.
    pub fn margins(&self, defect: &Defect, plan: &Floorplan, cap: f64) -> Vec<(usize, f64)> {
        let Some(radius) = self.bare_radius(defect) else { return Vec::new() };
        let margin = |die| self.margin_in_die(defect, self.grid.placement(plan, die).in_die(defect.at), radius, cap);
        self.grid.dies_near(Bounds::around(defect.at, radius + cap)).map(|die| (die, margin(die))).collect()
    }
}
