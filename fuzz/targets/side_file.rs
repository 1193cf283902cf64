#![no_main]

use std::sync::LazyLock;

use ordinate_io::{Missing, Numbers};
use tempfile::NamedTempFile;

/// Three rows, of which one is dropped, and three features.
const DATA: &str = ",a,k,y\n0,1,u,2\n1,,u,4\n2,5,v,6\n";

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

// Whatever is read in any role has one valid entry for each row or feature.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    std::fs::write(&*FILE, bytes).unwrap();
    let reader = ordinate_fuzz::reader().missing(Missing::Drop);
    if let Ok(data) = reader.clone().targets(FILE.path()).read_from("data", DATA.as_bytes()) {
        let outputs = data.schema().output_names().len().max(1);
        assert_eq!(data.targets().len(), 2 * outputs);
        assert!(data.targets().iter().all(|target| target.is_finite()));
    }
    if let Ok(data) = reader.clone().weights(FILE.path()).read_from("data", DATA.as_bytes()) {
        let weights = data.weights().unwrap();
        assert!(weights.len() == 2 && weights.iter().all(|weight| (0.0..f64::INFINITY).contains(weight)));
    }
    let schema = reader.read_from("data", DATA.as_bytes()).unwrap().schema().clone();
    let reader = reader.schema(schema);
    if let Ok(factors) = reader.read_numbers(&*FILE, Numbers::PenaltyFactors, 3) {
        assert!(factors.len() == 3 && factors.iter().all(|&factor| factor >= 0.0));
    }
    if let Ok((groups, _)) = reader.read_groups(&*FILE, 3) {
        assert!(groups.len() == 3 && groups.iter().all(|&group| group < 3));
    }
});
