#![no_main]

use ordinate_io::ModelFile;

// Whatever loads as a model must be safe to predict with.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(file) = ModelFile::load_from("model", bytes) else { return };
    file.schema().feature_names();
    // A matrix costs 8 bytes for each feature, which the limit on features bounds, but not within a fuzzer's budget.
    if file.models()[0].model().features() > 1_000_000 {
        return;
    }
    for text in ["a,b,y\n1,u,no\n,w,yes\n", "1 1:2 3:4\n", "1,2\n3,4\n"] {
        if let Ok(data) = ordinate_fuzz::reader().schema(file.schema().clone()).read_from("rows", text.as_bytes()) {
            for saved in file.models() {
                assert_eq!(data.matrix().columns(), saved.model().features());
                let _ = saved.model().predict(data.matrix());
            }
        }
    }
});
