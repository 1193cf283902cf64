//! Converted files in place of their text.

use crate::{Folder, SAMPLE};

#[test]
fn every_command_says_of_the_converted_file_what_it_says_of_the_text() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    folder.run("convert d c").ends(0, &["wrote 569 × 30"]);
    for line in [
        "fit _ --loss logistic --l1 2",
        "path _ --loss hinge --steps 3",
        "cv _ --loss logistic --steps 4",
        "train _ --steps 3 --folds 2",
    ] {
        let model = |name: &str| {
            folder.ok(&format!("{} --standardize --threads 1 --model m", line.replace('_', name)));
            folder.text("m")
        };
        assert_eq!(model("c"), model("d"), "{line}");
    }
    for line in ["predict m _", "score m _", "inspect _"] {
        assert_eq!(folder.ok(&line.replace('_', "c")).output, folder.ok(&line.replace('_', "d")).output, "{line}");
    }
}

#[test]
fn events_and_spelled_classes_travel_with_the_file() {
    let folder = Folder::with(&[("d", "x,died,t\n1,True,3\n4,False,5\n2,True,6\n0,True,2\n3,False,1\n")]);
    folder.ok("convert d c --event-column died");
    let objective =
        |data: &str| folder.ok(&format!("fit {data} --loss cox --l2 1 --json")).report()["objective"].clone();
    assert_eq!(objective("c"), objective("d --event-column died"));
    folder.run("fit c").ends(2, &["need --loss cox"]);
    folder.ok("convert d c --target died --classes");
    folder.run("fit c --loss cox").ends(2, &["which times are events"]);
    folder.ok("fit c --loss logistic --l2 1 --model m");
    assert!(folder.ok("predict m c").output.starts_with("True\n"));
}

#[test]
fn mistakes_are_named_and_lose_nothing() {
    let folder = Folder::with(&[("d", "a,b,y\n1,2,3\n4,6,5\n")]);
    folder.run("convert d d").ends(2, &["would overwrite d"]);
    folder.ok("convert d c");
    folder.run("convert c again").ends(1, &["already"]);
    folder.run("fit c --target a").ends(1, &["settled when the file was converted", "pass the option to convert"]);
    let bytes = std::fs::read(folder.path("c")).unwrap();
    std::fs::write(folder.path("c"), &bytes[..bytes.len() / 2]).unwrap();
    folder.run("fit c").ends(1, &["c: the file is truncated"]);
}

#[test]
#[cfg(target_os = "linux")]
fn writing_to_a_file_in_use_ends_the_command_with_a_message() {
    let folder = Folder::with(&[("d", SAMPLE)]);
    folder.ok("convert d c");
    let running = crate::signals::solving(folder.command("path c --loss logistic --steps 100000 -v"));
    // Converting again replaces the file, which does no harm.
    std::fs::hard_link(folder.path("c"), folder.path("same")).unwrap();
    folder.ok("convert d c");
    std::fs::write(folder.path("same"), "").unwrap();
    running.finish().ends(1, &["c: the file is being changed"]);
}
