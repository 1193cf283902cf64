#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ordinate_fuzz::read_binary(bytes));
