//! Undoes compression, the text encoding and the platform's line endings, a block at a time.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::bufread::MultiGzDecoder;

use crate::error::{Error, Result};

/// Small enough that a block is still in cache when it is parsed.
const BLOCK_BYTES: u64 = 256 << 10;

/// How the files begin that are most often brought by mistake.
const FOREIGN: [(&[u8], &str); 10] = [
    (b"PK\x03\x04", "a zip archive or an Excel workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"PAR1\x15", "a Parquet file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
];

type Input<'a> = Box<dyn BufRead + Send + 'a>;

pub(super) struct Decoder<'a> {
    input: Input<'a>,
    gzipped: bool,
    /// `None` while the text has been all ASCII, which the candidates agree on.
    decoder: Option<encoding_rs::Decoder>,
    guess: Option<&'static Encoding>,
    bytes: Vec<u8>,
    after_carriage_return: bool,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(input: impl Read + Send + 'a, declared: Option<&'static Encoding>) -> Result<Self> {
        let (mut start, mut input) = peek(input).map_err(|error| read_error(&error, false))?;
        let gzipped = start.starts_with(b"\x1f\x8b");
        if gzipped {
            (start, input) = peek(MultiGzDecoder::new(input)).map_err(|error| read_error(&error, true).at_line(1))?;
        }
        if let Some((_, kind)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(Error::new(format!("the file is {kind}"))
                .with_help("unpack or export it as UTF-8 text: CSV, LIBSVM or Matrix Market, gzipped or not"));
        }
        let known = Encoding::for_bom(&start).map(|(encoding, _)| encoding).or(declared);
        let guess = match start[..] {
            _ if known.is_some() => None,
            [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
            _ => None,
        };
        let decoder = known.or(guess).map(Encoding::new_decoder_with_bom_removal);
        Ok(Self { input, gzipped, decoder, guess, bytes: Vec::new(), after_carriage_return: false })
    }

    /// The encoding, if it is not UTF-8 and neither the file nor the caller gave it.
    pub(super) fn guess(&self) -> Option<&'static str> {
        self.guess.map(Encoding::name)
    }

    /// Appends the next block to `text`, and says whether more may follow. After an error, `text` ends at the fault.
    pub(super) fn append_to(&mut self, text: &mut String) -> Result<bool> {
        self.bytes.clear();
        let read = self.input.by_ref().take(BLOCK_BYTES).read_to_end(&mut self.bytes).and_then(|_| {
            // `guess_encoding` must see at least one whole character.
            let rest_of_character = if self.bytes.last().is_none_or(u8::is_ascii) { 0 } else { 3 };
            self.input.by_ref().take(rest_of_character).read_to_end(&mut self.bytes)
        });
        let finished = self.bytes.is_empty();
        let start = text.len();
        let decoded = self.decode(text, finished);
        self.unify_line_endings(text, start);
        if let Some(position) = memchr::memchr(0, &text.as_bytes()[start..]) {
            text.truncate(start + position);
            return Err(Error::new("a NUL byte: the file is corrupt, or is not text"));
        }
        read.map_err(|error| read_error(&error, self.gzipped))?;
        decoded.map(|()| !finished)
    }

    fn decode(&mut self, text: &mut String, last: bool) -> Result<()> {
        if self.decoder.is_none() {
            if let (true, Ok(ascii)) = (self.bytes.is_ascii(), str::from_utf8(&self.bytes)) {
                text.push_str(ascii);
                return Ok(());
            }
            self.guess = guess_encoding(&self.bytes);
        }
        let encoding = self.guess.unwrap_or(UTF_8);
        let decoder = self.decoder.get_or_insert_with(|| encoding.new_decoder_without_bom_handling());
        text.reserve(decoder.max_utf8_buffer_length_without_replacement(self.bytes.len()).unwrap_or(0));
        match decoder.decode_to_string_without_replacement(&self.bytes, text, last) {
            (DecoderResult::InputEmpty, _) => Ok(()),
            _ => Err(Error::new(format!("the text is not valid {}", decoder.encoding().name()))
                .with_help("save the file as UTF-8, or name its encoding, as in --encoding windows-1252")),
        }
    }

    fn unify_line_endings(&mut self, text: &mut String, start: usize) {
        if text.len() == start {
            return;
        }
        let split_pair = self.after_carriage_return && text[start..].starts_with('\n');
        self.after_carriage_return = text.ends_with('\r');
        if split_pair || memchr::memchr(b'\r', &text.as_bytes()[start..]).is_some() {
            let block = text.split_off(start);
            for (count, piece) in block[usize::from(split_pair)..].split('\r').enumerate() {
                if count > 0 && !piece.starts_with('\n') {
                    text.push('\n');
                }
                text.push_str(piece);
            }
        }
    }
}

/// The first bytes of `input`, and all of it again.
fn peek<'a>(mut input: impl Read + Send + 'a) -> io::Result<(Vec<u8>, Input<'a>)> {
    let mut start = Vec::new();
    input.by_ref().take(8).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(BufReader::with_capacity(32 << 10, Cursor::new(start).chain(input)))))
}

/// `None` for UTF-8, even with a few stray bytes: those are then reported, where a code page would garble the rest.
///
/// Windows-1252 gives each byte a character of its own. If the code page is really another, names look wrong, but
/// equal texts stay equal and so the model is the same.
fn guess_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    (invalid > valid).then_some(WINDOWS_1252)
}

fn read_error(error: &io::Error, gzipped: bool) -> Error {
    match error.kind() {
        ErrorKind::UnexpectedEof if gzipped => Error::new("the gzip data end too soon: the file is truncated"),
        ErrorKind::InvalidInput | ErrorKind::InvalidData if gzipped => {
            Error::new(format!("the gzip data are corrupt at or before this line ({error})"))
        }
        _ => Error::system("read", error),
    }
}
