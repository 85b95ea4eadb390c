//! Small GDS files, spelt record by record, so that they can be as wrong as a test needs.

fn record(kind: u16, data: &[u8]) -> Vec<u8> {
    [&(data.len() as u16 + 4).to_be_bytes()[..], &kind.to_be_bytes(), data].concat()
}

fn string(kind: u16, text: &str) -> Vec<u8> {
    record(kind, &[text.as_bytes(), &[0][..text.len() % 2]].concat())
}

fn element(kind: u16, fields: &[Vec<u8>], points: &[(i32, i32)]) -> Vec<u8> {
    let points: Vec<u8> = points.iter().flat_map(|&(x, y)| [x, y]).flat_map(i32::to_be_bytes).collect();
    [record(kind, &[]), fields.concat(), record(0x1003, &points), record(0x1100, &[])].concat()
}

/// On layer 9/0.
pub fn polygon(corners: &[(i32, i32)]) -> Vec<u8> {
    element(0x0800, &[record(0x0D02, &[0, 9]), record(0x0E02, &[0, 0])], corners)
}

pub fn square() -> Vec<u8> {
    polygon(&[(0, 0), (50, 0), (50, 50), (0, 50), (0, 0)])
}

pub fn reference(name: &str) -> Vec<u8> {
    element(0x0A00, &[string(0x1206, name)], &[(0, 0)])
}

/// A quarter turn at (500, 500), with these bits of STRANS.
pub fn turned(name: &str, flags: u16) -> Vec<u8> {
    let angle = record(0x1C05, &0x425A_0000_0000_0000_u64.to_be_bytes());
    element(0x0A00, &[string(0x1206, name), record(0x1A01, &flags.to_be_bytes()), angle], &[(500, 500)])
}

pub fn array(name: &str, count: i16, pitch: i32) -> Vec<u8> {
    let (end, counts) = (pitch * i32::from(count), record(0x1302, &[count.to_be_bytes(); 2].concat()));
    element(0x0B00, &[string(0x1206, name), counts], &[(0, 0), (end, 0), (0, end)])
}

/// A library in nanometres.
pub fn gds_bytes<S: ToString>(cells: impl IntoIterator<Item = (S, Vec<Vec<u8>>)>) -> Vec<u8> {
    let units = record(0x0305, &0x3E41_8937_4BC6_A7F0_3944_B82F_A09B_5A54_u128.to_be_bytes());
    let mut parts = vec![record(0x0002, &[0, 3]), record(0x0102, &[0; 24]), string(0x0206, "test"), units];
    for (name, elements) in cells {
        parts.extend([
            record(0x0502, &[0; 24]),
            string(0x0606, &name.to_string()),
            elements.concat(),
            record(0x0700, &[]),
        ]);
    }
    [parts.concat(), record(0x0400, &[])].concat()
}
