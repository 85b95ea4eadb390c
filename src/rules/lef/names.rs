//! The names of the LEF's rules, as markers and waivers spell them.

pub const SHORT: &str = "short";
pub const SPACING: &str = "spacing";
/// The spacing of a non-default rule, or a blockage's, pin's or special net's own.
pub const NON_DEFAULT_SPACING: &str = "non_default_spacing";
pub const FORBIDDEN_SPACING: &str = "forbidden_spacing";
pub const END_OF_LINE: &str = "end_of_line";
pub const KEEP_OUT: &str = "keep_out";
pub const CORNER_SPACING: &str = "corner_spacing";
pub const WIDTH: &str = "width";
pub const AREA: &str = "area";
pub const RECT_ONLY: &str = "rect_only";
pub const OFF_GRID: &str = "off_grid";
pub const CUT_SPACING: &str = "cut_spacing";
pub const ENCLOSURE: &str = "enclosure";
pub const MIN_STEP: &str = "min_step";
pub const MINIMUM_CUT: &str = "minimum_cut";
pub const OFF_TRACK: &str = "off_track";
