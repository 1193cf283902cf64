//! Undoes the text encoding and the platform's line endings, a block at a time.

use std::io::Read;

use encoding_rs::{DecoderResult, Encoding, UTF_8, WINDOWS_1252};

use crate::compression::{self, Input};
use crate::error::{Error, Result};

/// Small enough that a block is still in cache when it is parsed.
const BLOCK_BYTES: u64 = 256 << 10;

/// What is known of a text's encoding beforehand.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Encodings {
    /// It holds unless the text has a byte-order mark.
    pub declared: Option<&'static Encoding>,
    /// That of the training file, which holds unless the text is UTF-8 or has such a mark.
    pub trained: Option<&'static Encoding>,
}

pub(super) struct Decoder<'a> {
    input: Input<'a>,
    /// `None` while the text has been all ASCII, which the candidates agree on.
    decoder: Option<encoding_rs::Decoder>,
    is_guessed: bool,
    trained: Option<&'static Encoding>,
    bytes: Vec<u8>,
    after_carriage_return: bool,
}

impl<'a> Decoder<'a> {
    /// `start` is the first few bytes of `input`.
    pub(super) fn new(input: Input<'a>, start: &[u8], Encodings { declared, trained }: Encodings) -> Self {
        let known = Encoding::for_bom(start).map(|(encoding, _)| encoding).or(declared);
        let decoder = known.map(Encoding::new_decoder_with_bom_removal);
        Self { input, decoder, is_guessed: false, trained, bytes: Vec::new(), after_carriage_return: false }
    }

    /// The encoding, if it is not UTF-8 and neither the file nor the caller gave it.
    pub(super) fn guess(&self) -> Option<&'static Encoding> {
        self.is_guessed.then_some(WINDOWS_1252)
    }

    /// Whether nothing so far has spoken against UTF-8.
    pub(super) fn may_be_utf8(&self) -> bool {
        self.decoder.as_ref().is_none_or(|decoder| decoder.encoding() == UTF_8)
    }

    /// Appends the next block to `text`, and says whether more may follow. After an error, `text` ends at the fault.
    pub(super) fn append_to(&mut self, text: &mut String) -> Result<bool> {
        self.bytes.clear();
        let read = self.input.by_ref().take(BLOCK_BYTES).read_to_end(&mut self.bytes).and_then(|_| {
            // The choice of an encoding needs one whole character.
            let rest_of_character = if self.bytes.last().is_none_or(u8::is_ascii) { 0 } else { 3 };
            self.input.by_ref().take(rest_of_character).read_to_end(&mut self.bytes)
        });
        let finished = self.bytes.is_empty();
        let start = text.len();
        let decoded = self.decode(text, finished);
        self.unify_line_endings(text, start);
        if let Some(position) = memchr::memchr(0, &text.as_bytes()[start..]) {
            text.truncate(start + position);
            return Err(Error::new(
                "a NUL byte: the file is corrupt, is not text, or is UTF-16 without a byte-order mark",
            )
            .with_help("for that, pass ⟦encoding utf-16le⟧ or ⟦encoding utf-16be⟧"));
        }
        read.map_err(compression::read_error)?;
        decoded.map(|()| !finished)
    }

    fn decode(&mut self, text: &mut String, last: bool) -> Result<()> {
        let decoder = match (&mut self.decoder, str::from_utf8(&self.bytes)) {
            (Some(decoder), _) => decoder,
            (None, Ok(ascii)) if ascii.is_ascii() => {
                text.push_str(ascii);
                return Ok(());
            }
            (None, valid) if valid.err().is_none_or(|error| !self.bytes[..error.valid_up_to()].is_ascii()) => {
                self.decoder.insert(UTF_8.new_decoder_without_bom_handling())
            }
            // Windows-1252 gives each byte a character of its own. If the code page is really another, equal texts stay equal.
            (None, _) => {
                let trained = self.trained.filter(|&trained| trained.is_ascii_compatible() && trained != UTF_8);
                self.is_guessed = trained.is_none();
                self.decoder.insert(trained.unwrap_or(WINDOWS_1252).new_decoder_without_bom_handling())
            }
        };
        text.reserve(decoder.max_utf8_buffer_length_without_replacement(self.bytes.len()).unwrap_or(0));
        match decoder.decode_to_string_without_replacement(&self.bytes, text, last) {
            (DecoderResult::InputEmpty, _) => Ok(()),
            _ => Err(Error::new(format!("the text is not valid {}", decoder.encoding().name()))
                .with_help("save the file as UTF-8, or name its encoding, as in ⟦encoding windows-1252⟧")),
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
