//! Undoes the text encoding and the platform's line endings, a block at a time.

use std::io::Read;

use encoding_rs::{DecoderResult, Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::packing::{self, Input};

/// Small enough that a block is still in cache when it is parsed.
const BLOCK_BYTES: u64 = 256 << 10;

/// What is known of a text's encoding beforehand.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Encodings {
    /// It holds unless the text has a byte-order mark.
    pub declared: Option<&'static Encoding>,
    /// That of the training file, which holds unless the text is UTF-8 or UTF-16.
    pub trained: Option<&'static Encoding>,
}

pub(super) struct Decoder<'a> {
    input: Input<'a>,
    /// `None` while the text has been all ASCII, which the candidates agree on.
    decoder: Option<encoding_rs::Decoder>,
    guess: Option<&'static Encoding>,
    trained: Option<&'static Encoding>,
    bytes: Vec<u8>,
    after_carriage_return: bool,
}

impl<'a> Decoder<'a> {
    /// `start` is the first few bytes of `input`.
    pub(super) fn new(input: Input<'a>, start: &[u8], Encodings { declared, trained }: Encodings) -> Self {
        let known = Encoding::for_bom(start).map(|(encoding, _)| encoding).or(declared);
        let guess = match start {
            _ if known.is_some() => None,
            [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
            _ => None,
        };
        // ISO-2022-JP is all ASCII bytes, so no look could tell it.
        let decoder = known.or(guess).or(trained.filter(|&trained| trained == ISO_2022_JP));
        let trained = trained.filter(|trained| trained.is_ascii_compatible());
        Self {
            input,
            decoder: decoder.map(Encoding::new_decoder_with_bom_removal),
            guess,
            trained,
            bytes: Vec::new(),
            after_carriage_return: false,
        }
    }

    /// The encoding, if it is not UTF-8 and neither the file nor the caller gave it.
    pub(super) fn guess(&self) -> Option<&'static Encoding> {
        self.guess
    }

    /// Whether nothing so far has spoken against UTF-8.
    pub(super) fn may_be_utf8(&self) -> bool {
        self.decoder.as_ref().is_none_or(|decoder| decoder.encoding() == UTF_8)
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
        read.map_err(packing::read_error)?;
        decoded.map(|()| !finished)
    }

    fn decode(&mut self, text: &mut String, last: bool) -> Result<()> {
        if self.decoder.is_none() {
            if let (true, Ok(ascii)) = (self.bytes.is_ascii(), str::from_utf8(&self.bytes)) {
                text.push_str(ascii);
                return Ok(());
            }
            let is_other = str::from_utf8(&self.bytes).is_err_and(|error| error.error_len().is_some());
            match self.trained.filter(|_| is_other) {
                Some(trained) => self.decoder = Some(trained.new_decoder_without_bom_handling()),
                None => self.guess = guess_encoding(&self.bytes),
            }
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
