//! Unzipping a file of any number of members.

use std::io::{self, BufRead, Read};

use flate2::bufread::GzDecoder;

/// Tapes and some copying tools pad a member with zeros, which are skipped. Anything else between members is an error.
pub struct Members<R> {
    /// `None` after the last.
    member: Option<GzDecoder<R>>,
}

impl<R: BufRead> Members<R> {
    pub fn new(zipped: R) -> Self {
        Self { member: Some(GzDecoder::new(zipped)) }
    }

    /// What has not been unzipped yet.
    pub fn rest(&self) -> Option<&R> {
        self.member.as_ref().map(GzDecoder::get_ref)
    }
}

/// Returns whether anything follows them.
fn skip_zeros(zipped: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let ahead = zipped.fill_buf()?;
        match ahead.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!ahead.is_empty()),
            zeros => zipped.consume(zeros),
        }
    }
}

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let goes_on = skip_zeros(member.get_mut())?;
            self.member = self.member.take().filter(|_| goes_on).map(|ended| GzDecoder::new(ended.into_inner()));
        }
        Ok(0)
    }
}
