//! Models survive a round trip, and files survive a failed write.

use std::fs;

use ordinate_io::{ModelFile, Reader, Schema};
use ordinate_io::{check_writable, write_atomically};
use ordinate_models::{LossKind, Model};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const MINIMAL: &str =
    r#"{"format":"ordinate-model","version":1,"features":3,"intercept":1,"coefficients":{"indices":[2],"values":[4]}}"#;

#[test]
fn every_bit_and_the_schema_round_trip() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.json");
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let values = (0..5000).map(|_| f64::from_bits(random.next_u64())).filter(|value| value.is_finite());
    let wide = Model::new(5000, values.enumerate(), 5e-324, LossKind::Huber { delta: 0.1 }).unwrap();
    let narrow = Model::new(3, [(1, 0.1)], 0.0, LossKind::Logistic).unwrap();
    let data = crate::read(&Reader::default(), "a,k,y\n0.1,u,no\n0.7,v,yes\n").unwrap();
    for file in [ModelFile::single(wide, Schema::default()), ModelFile::path([narrow], data.schema().clone())] {
        file.save(&path).unwrap();
        assert_eq!(ModelFile::load(&path).unwrap(), file);
    }
}

#[test]
fn five_fields_are_enough_and_each_is_checked() {
    let load = |text: &str| ModelFile::load_from("model", text.as_bytes());
    assert_eq!(load(MINIMAL).unwrap().models()[0].model().coefficients(), [0.0, 0.0, 4.0]);
    for (from, to, says) in [
        (r#""version":1,"features":3"#, r#""version":2,"features":"new""#, "format version 2"),
        ("ordinate-model", "other", "not a model file"),
        ("}}", "}", "truncated"),
        ("[2]", "[3]", "fewer features"),
        ("[4]", "[4,5]", "2 values"),
        (":3", ":2000000000", "limit"),
        ("}}", r#"},"data":{"header":true}}"#, "same features"),
        (r#""intercept":1,"#, "", "intercept"),
        ("}}", r#"},"data":{"columns":[{"name":"a","role":"number","fill":[0]}]}}"#, "same features"),
    ] {
        let message = load(&MINIMAL.replace(from, to)).unwrap_err().to_string();
        assert!(message.contains(says), "{message}");
    }
}

#[test]
fn a_failed_write_leaves_only_the_older_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.json");
    fs::write(&path, "older").unwrap();
    check_writable(&path).unwrap();
    let failure = write_atomically(&path, |output| {
        output.write_all(&[b'x'; 100_000])?;
        // This is what a kill would leave.
        assert_eq!(fs::read(&path)?, b"older");
        Err(std::io::ErrorKind::StorageFull.into())
    });
    assert_eq!(failure.unwrap_err().io_error_kind(), Some(std::io::ErrorKind::StorageFull));
    assert_eq!((fs::read(&path).unwrap(), fs::read_dir(&folder).unwrap().count()), (b"older".into(), 1));
    assert!(check_writable(&folder).is_err() && check_writable(folder.path().join("absent/model.json")).is_err());
}

#[test]
#[cfg(unix)]
fn a_link_and_its_file_keep_their_kind_and_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let [file, link] = ["file", "link"].map(|name| folder.path().join(name));
    fs::write(&file, "older").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&file, &link).unwrap();
    write_atomically(&link, |output| output.write_all(b"newer")).unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read(&file).unwrap(), b"newer");
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
}
