//! Compressed members laid end to end, as `cat` and the parallel compressors write them.

use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;

/// Unlike the libraries' own readers of several members, this passes over the zeros that pad a file to a whole block.
pub(super) struct Members<R, Decoder> {
    /// `None` after the last member.
    current: Option<Decoder>,
    start: fn(R) -> Decoder,
    finish: fn(Decoder) -> R,
}

impl<R: BufRead> Members<R, GzDecoder<R>> {
    pub fn gzip(input: R) -> Self {
        Self { current: Some(GzDecoder::new(input)), start: GzDecoder::new, finish: GzDecoder::into_inner }
    }
}

impl<R: BufRead> Members<R, BzDecoder<R>> {
    pub fn bzip2(input: R) -> Self {
        Self { current: Some(BzDecoder::new(input)), start: BzDecoder::new, finish: BzDecoder::into_inner }
    }
}

impl<R: BufRead, Decoder: Read> Read for Members<R, Decoder> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.current {
            let length = decoder.read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }
            if let Some(mut rest) = self.current.take().map(self.finish)
                && skip_zeros(&mut rest)?
            {
                self.current = Some((self.start)(rest));
            }
        }
        Ok(0)
    }
}

/// Says whether anything follows them.
fn skip_zeros(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = input.fill_buf()?;
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!bytes.is_empty()),
            zeros => input.consume(zeros),
        }
    }
}
