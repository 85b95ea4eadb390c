//! Gzip on every thread, as one member that any reader takes.
//!
//! Blocks of a fixed size are deflated on their own and each ends on a whole byte, so they join into one stream, and
//! the same one at any thread count.

use std::io::{self, Write};

use flate2::{Compress, Compression, Crc, FlushCompress};

use crate::parallel;

const BLOCK: usize = 1 << 19;
const BLOCKS_FOR_A_THREAD: usize = 8;
const LEVEL: u32 = 2;
/// Deflate, with no name, time or system.
const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];
/// An empty block that is marked as the last.
const LAST_BLOCK: [u8; 2] = [3, 0];

pub struct Gzip<W> {
    out: W,
    pending: Vec<u8>,
    /// A whole number of blocks.
    batch: usize,
    crc: Crc,
}

impl<W: Write> Gzip<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        out.write_all(&HEADER)?;
        let batch = BLOCK * BLOCKS_FOR_A_THREAD * rayon::current_num_threads().min(16);
        Ok(Self { out, pending: Vec::new(), batch, crc: Crc::new() })
    }

    fn deflate_pending(&mut self) -> io::Result<()> {
        let blocks = parallel::each(self.pending.chunks(BLOCK), deflate);
        self.pending.clear();
        for block in blocks {
            let (bytes, crc) = block?;
            self.out.write_all(&bytes)?;
            self.crc.combine(&crc);
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.deflate_pending()?;
        self.out.write_all(&[&LAST_BLOCK[..], &self.crc.sum().to_le_bytes(), &self.crc.amount().to_le_bytes()].concat())
    }
}

fn deflate(block: &[u8]) -> io::Result<(Vec<u8>, Crc)> {
    let mut deflater = Compress::new(Compression::new(LEVEL), false);
    // More than deflate can ever need, so one call does it all.
    let mut bytes = Vec::with_capacity(block.len() + block.len() / 4 + 1024);
    deflater.compress_vec(block, &mut bytes, FlushCompress::Sync)?;
    if deflater.total_in() != block.len() as u64 || bytes.len() == bytes.capacity() {
        return Err(io::Error::other("a block grew when it was zipped"));
    }
    let mut crc = Crc::new();
    crc.update(block);
    Ok((bytes, crc))
}

impl<W: Write> Write for Gzip<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.pending.len() == self.batch {
            self.deflate_pending()?;
        }
        let taken = bytes.len().min(self.batch - self.pending.len());
        self.pending.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    /// Does nothing: a block that ended early would change the bytes.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn any_length_is_one_member_and_the_same_at_any_thread_count() {
        let mut text = b"- u1 INV + PLACED ( 0 0 ) N ;\n".repeat(BLOCK / 3);
        rand::rngs::ChaCha8Rng::seed_from_u64(1).fill_bytes(&mut text[BLOCK..2 * BLOCK]);
        for length in [0, 1, BLOCK, BLOCK * BLOCKS_FOR_A_THREAD, text.len()] {
            let [one, three] = [1, 3].map(|threads| {
                let mut zipped = Vec::new();
                rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                    let mut gzip = Gzip::new(&mut zipped).unwrap();
                    text[..length].chunks(99_991).for_each(|chunk| gzip.write_all(chunk).unwrap());
                    gzip.finish().unwrap();
                });
                zipped
            });
            let mut unzipped = Vec::new();
            flate2::read::GzDecoder::new(&one[..]).read_to_end(&mut unzipped).unwrap();
            assert!(one == three && unzipped == text[..length]);
        }
    }
}
