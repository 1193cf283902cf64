#![no_main]

libfuzzer_sys::fuzz_target!(
    init: {
        // The reader turns a panic of the decoder into an error.
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !ordinate_io::is_decoding() {
                usual(panic)
            }
        }));
    },
    |bytes: &[u8]| ordinate_fuzz::read_binary(bytes)
);
