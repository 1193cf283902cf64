//! What a file keeps when it is replaced.
#![cfg(unix)]

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::Path;

use ordinate_io::{check_writable, write_atomically};
use tempfile::TempDir;

fn write(path: &Path, text: &str) {
    write_atomically(path, |file| file.write_all(text.as_bytes())).unwrap();
}

fn text(path: &Path) -> String {
    fs::read_to_string(path).unwrap()
}

#[test]
fn hard_links_see_longer_and_shorter_content_but_no_failed_write() {
    let folder = TempDir::new().unwrap();
    let [path, link] = ["file", "link"].map(|name| folder.path().join(name));
    write(&path, "older");
    fs::hard_link(&path, &link).unwrap();
    for content in ["much longer than before", "", "short", "equal"] {
        write(&path, content);
        check_writable(&path).unwrap();
        write_atomically(&path, |file| file.write_all(&[0; 100_000]).and(Err(io::Error::other("no room"))))
            .unwrap_err();
        assert_eq!([text(&path), text(&link)], [content; 2]);
        assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    }
}

#[test]
fn the_owner_group_and_permissions_stay() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("file");
    write(&path, "older");
    // Only the superuser can give a file away. For others, the permissions are the whole test.
    if path.metadata().unwrap().uid() == 0 {
        chown(&path, Some(1234), Some(5678)).unwrap();
    }
    fs::set_permissions(&path, Permissions::from_mode(0o640)).unwrap();
    let identity = || path.metadata().map(|found| (found.uid(), found.gid(), found.mode() & 0o777)).unwrap();
    let (before, reader) = (identity(), fs::File::open(&path).unwrap());
    write(&path, "newer");
    assert_eq!((identity(), text(&path)), (before, "newer".into()));
    assert_eq!(io::read_to_string(reader).unwrap(), "older", "the file was overwritten, and not renamed over");
}

#[test]
fn a_chain_of_links_leads_to_a_new_file_and_a_loop_is_an_error() {
    let folder = TempDir::new().unwrap();
    let at = |name: &str| folder.path().join(name);
    fs::create_dir(at("inner")).unwrap();
    for (link, target) in [("first", "inner/second"), ("inner/second", "../file"), ("loop", "loop")] {
        symlink(target, at(link)).unwrap();
    }
    for content in ["created", "replaced"] {
        write(&at("first"), content);
        assert!(text(&at("file")) == content && at("first").is_symlink() && at("inner/second").is_symlink());
    }
    assert!(check_writable(at("loop")).unwrap_err().to_string().contains("symbolic links"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_replaced_file_keeps_its_acl_and_gains_none() {
    const ACCESS: &str = "system.posix_acl_access";
    // The owner and one other user may read it, and its group may not. Each entry is a kind, its rights and a user.
    let entries = [(1_u16, 6_u16, u32::MAX), (2, 4, 1234), (4, 0, u32::MAX), (16, 4, u32::MAX), (32, 0, u32::MAX)];
    let bytes = |(kind, rights, user): (u16, u16, u32)| {
        [&kind.to_le_bytes()[..], &rights.to_le_bytes(), &user.to_le_bytes()].concat()
    };
    let acl = [2_u32.to_le_bytes().to_vec(), entries.map(bytes).concat()].concat();
    let folder = tempfile::tempdir().unwrap();
    let [listed, plain] = ["listed", "plain"].map(|name| folder.path().join(name));
    [&listed, &plain].into_iter().for_each(|file| std::fs::write(file, "older").unwrap());
    match xattr::set(&listed, ACCESS, &acl) {
        Err(error) if error.kind() == std::io::ErrorKind::Unsupported => return,
        outcome => outcome.unwrap(),
    }
    xattr::set(folder.path(), "system.posix_acl_default", &acl).unwrap();
    for (file, expected) in [(listed, Some(acl)), (plain, None)] {
        ordinate_io::write_atomically(&file, |output| output.write_all(b"newer")).unwrap();
        assert_eq!(xattr::get(&file, ACCESS).unwrap(), expected);
    }
}
