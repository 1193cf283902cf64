#![no_main]

use ordinate_fuzz::{missing, reader};

// A byte of options, a training file, a form feed, and rows to predict. Those have the model's features, whether all
// of them are kept or only the last.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&options, bytes)) = bytes.split_first() else { return };
    let mut files = bytes.splitn(2, |&byte| byte == 0x0c);
    let (Some(training), Some(rows)) = (files.next(), files.next()) else { return };
    let trainer = if options & 4 == 0 { reader() } else { reader().categorical("1") };
    let Ok(data) = trainer.missing(missing(options)).read_from("training", training) else { return };
    let schema = data.schema();
    let Ok(whole) = reader().schema(schema.clone()).read_from("rows", rows) else { return };
    assert_eq!(whole.matrix().columns(), schema.features());

    let Some(last) = schema.features().checked_sub(1) else { return };
    let part = reader().schema_features(schema.clone(), &[last]).unwrap().read_from("rows", rows).unwrap();
    assert_eq!((part.matrix().rows(), part.dropped_rows()), (whole.matrix().rows(), whole.dropped_rows()));
    let nonzero = |entry: &(usize, f64)| entry.1 != 0.0;
    let [kept, expected] = [part.matrix().column(0), whole.matrix().column(last)];
    assert!(kept.entries().filter(nonzero).eq(expected.entries().filter(nonzero)));
});
