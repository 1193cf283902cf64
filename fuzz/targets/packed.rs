#![no_main]

// The bytes come as they are, so that the seeds are files which the usual compressors write.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match ordinate_fuzz::reader().read_from("input", bytes) {
    Ok(data) => assert!(data.matrix().rows() > 0 && data.targets().iter().all(|target| target.is_finite())),
    // A slice never fails, so the fault must be laid to the content.
    Err(error) => assert!(error.io_error_kind().is_none() && error.to_string().starts_with("input")),
});
