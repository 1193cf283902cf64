//! Runs under Open MPI's `mpirun`, on this machine.

use std::process::{Command, Stdio};

use crate::signals::{send, solving};
use crate::{Folder, Outcome, SAMPLE, assert_close};

/// One process for each line. `timeout` turns a deadlock into a failure.
fn mpirun(folder: &Folder, lines: &[&str]) -> Command {
    let mut command = Command::new("timeout");
    command.args(["100", "mpirun", "--oversubscribe", "--allow-run-as-root", "--quiet", "--mca", "btl", "self,vader"]);
    for (rank, line) in lines.iter().enumerate() {
        // Each process leaves its number behind, so that a test can signal it.
        let script = format!("echo $$ > pid{rank}; exec \"$0\" {line} --distributed");
        command.args((rank > 0).then_some(":")).args(["-n", "1", "sh", "-c", &script, env!("CARGO_BIN_EXE_ordinate")]);
    }
    command.current_dir(&folder.0).stdin(Stdio::null());
    command
}

fn run(folder: &Folder, lines: &[&str]) -> Outcome {
    mpirun(folder, lines).output().unwrap().into()
}

#[test]
fn any_number_of_processes_gives_the_model_of_one() {
    let folder = Folder::with(&[("d", SAMPLE), ("tiny", "1 1:1 2:1\n3 1:2\n8 2:5\n2 1:1\n")]);
    let cases = [
        ("fit d --loss logistic --standardize --l1-fraction 0.02", 2),
        ("fit d --loss squared-hinge --standardize --group-size 4 --group-fraction 0.05", 3),
        ("path d --loss logistic --standardize --steps 8", 4),
        ("fit tiny --l1 0.1", 4),
        ("fit d --loss logistic --standardize --l1-fraction 0.02 --split columns", 2),
        ("path d --loss logistic --standardize --steps 8 --split columns", 3),
        ("fit d --loss multinomial --standardize --l2 3", 3),
        ("fit d.arrow --loss logistic --standardize --l1-fraction 0.02 --split columns", 2),
        ("cv d.arrow --loss logistic --standardize --steps 6 --measure auc", 3),
        ("fit tiny --split rows", 2),
        ("fit tiny --l1 0.1 --upper=1 --solver prcd", 3),
        ("fit tiny --l1 0.1 --warm-start whole", 1),
    ];
    folder.ok("convert d d.arrow");
    for (line, processes) in cases {
        let alone = line.split(" --split").next().unwrap();
        let whole = folder.ok(&format!("{alone} --tol 1e-11 --json --model whole")).report();
        let outcome = run(&folder, &vec![&*format!("{line} --tol 1e-11 --json --model parts"); processes]).ends(0, &[]);
        let report = outcome.report();
        assert_eq!((&report["processes"], &report["features"]), (&processes.into(), &whole["features"]));
        let by_columns = line.contains("columns") || line.contains("prcd");
        assert_eq!(
            (&report["split"], &report["rows"]),
            (&["rows", "columns"][usize::from(by_columns)].into(), &whole["rows"])
        );
        assert!(report["rounds"].as_u64() > Some(0) && report["bytes"].as_u64() > Some(0));
        let last = |name: &str| {
            let file = folder.json(name);
            let model = file["models"].as_array().map_or(&file, |models| &models[7]);
            let model = model["outputs"].get(0).unwrap_or(model);
            let values = model["coefficients"]["values"].as_array().unwrap().iter().chain([&model["intercept"]]);
            (model["coefficients"]["indices"].clone(), values.map(|value| value.as_f64().unwrap()).collect::<Vec<_>>())
        };
        assert_eq!(last("parts").0, last("whole").0, "{line}");
        assert_close(&last("parts").1, &last("whole").1);
    }
}

#[test]
fn a_fault_on_any_process_gives_one_message_and_no_model() {
    let files = [
        ("d", "1 1:1 2:1\n3 1:2\n"),
        ("bad", "1 1:1 2:1\n3 1:x\n"),
        ("other", "1 1:1 2:1\n4 1:2\n"),
        ("huge", "1 1:1 2:1e200\n3 1:2\n"),
        ("late", "1 1:1\n2 1:3\n-1 1:2\n"),
    ];
    let (folder, good) = (Folder::with(&files), "fit d --l1 1 --model m");
    let cases = [
        ([good, "fit bad --l1 1"], 1, "bad, line 2"),
        ([good, "fit absent --l1 1"], 1, "(on process 1)"),
        ([good, "fit other --l1 1"], 1, "different files"),
        (["fit bad --model m"; 2], 1, "error: bad, line 2"),
        (["fit huge --l1 1 --model m"; 2], 1, "too large"),
        (["fit d --l1 1 --model nowhere/m"; 2], 1, "nowhere/m"),
        (["fit d --l1 1 --solver icd"; 2], 2, "icd does not run distributed"),
        (["fit d --l1 1 --loss max"; 2], 2, "max losses do not run distributed"),
        (["fit d --l1 1 --solver prcd --asynchronous"; 2], 2, "asynchronous"),
        (["fit d --split columns"; 2], 2, "needs a penalty"),
        (["fit - --l1 1"; 2], 2, "must be in a file"),
        (["cv d --folds 2 --split columns"; 2], 2, "only if the rows are split"),
        (["fit late --loss poisson --l1 1"; 2], 1, "late, line 3: the target is -1"),
        (["fit d --l1 1 --solver prcd --split rows"; 2], 2, "needs --solver auto"),
        (["train d"; 2], 2, "train does not run distributed"),
    ];
    for (lines, exit, words) in cases {
        let outcome = run(&folder, &lines).ends(exit, &[words]);
        assert_eq!((outcome.messages.matches("error:").count(), folder.path("m").exists()), (1, false), "{outcome:?}");
    }
}

#[test]
fn a_time_limit_on_one_process_ends_all_with_a_model() {
    let (folder, line) = (Folder::with(&[("d", SAMPLE)]), "fit d --loss logistic --l1 0.1 --json --model m");
    let outcome = run(&folder, &[line, &format!("{line} --max-seconds 0"), line]).ends(3, &["the time ran out"]);
    assert_eq!((&outcome.report()["status"], &folder.json("m")["features"]), (&"time-limit".into(), &30.into()));
}

#[test]
fn either_split_prints_the_effects_that_one_process_does() {
    let (folder, line) =
        (Folder::with(&[("d", SAMPLE)]), "fit d --loss logistic --standardize --l1-fraction 0.3 --tol 1e-13");
    let effects = |output: &str| {
        let lines = output.split_once("effect").unwrap().1.lines().filter(|line| line.contains('_'));
        Vec::from_iter(lines.flat_map(|line| line.split_whitespace().take(2)).map(str::to_owned))
    };
    for split in ["rows", "columns"] {
        let outcome = run(&folder, &[&*format!("{line} --split {split}"); 3]).ends(0, &[]);
        assert_eq!(effects(&outcome.output), effects(&folder.ok(line).output));
    }
}

#[test]
fn a_path_goes_on_after_a_process_has_died() {
    let (folder, line) =
        (Folder::with(&[("d", SAMPLE)]), "path d --loss logistic --standardize --steps 600 --resume saved --json");
    let running = solving(mpirun(&folder, &[&*format!("{line} -v"); 2]));
    while !folder.path("saved").exists() {
        std::thread::yield_now();
    }
    send("KILL", folder.text("pid1").trim());
    running.finish().ends(137, &[]);
    let report = run(&folder, &[line; 3]).ends(0, &["going on after step"]).report();
    assert_eq!(report["fits"].as_array().unwrap().len(), 600);
}

const LONG_PATH: &str = "path d --loss logistic --standardize --steps 100000 --model m.json -v";

#[test]
fn a_signal_to_any_processes_ends_all_and_keeps_the_older_model() {
    let cases: [(_, &[_], _); 5] = [
        ("INT", &["pid1"], 130),
        ("TERM", &["pid0"], 143),
        ("TERM", &["pid1"], 143),
        ("TERM", &["pid0", "pid1"], 143),
        ("KILL", &["pid1"], 137),
    ];
    for (signal, receivers, exit) in cases {
        let folder = Folder::with(&[("d", SAMPLE), ("m.json", "older")]);
        let running = solving(mpirun(&folder, &[LONG_PATH; 2]));
        send(signal, &receivers.iter().map(|name| folder.text(name).replace('\n', " ")).collect::<String>());
        let (messages, saves) = (running.finish().ends(exit, &[]).messages, signal != "KILL");
        assert_eq!(messages.matches("warning: interrupted").count(), usize::from(saves));
        assert_eq!((folder.text("m.json"), folder.path("m.partial.json").exists()), ("older".into(), saves));
    }
}

/// Stands in for an MPI library that grants the level `GRANTED`, and reports each thread started after that.
#[cfg(target_os = "linux")]
const GRANTING: &str = r#"
#define _GNU_SOURCE
#include <dlfcn.h>
#include <mpi.h>
#include <pthread.h>
#include <stdio.h>

static int started;

int MPI_Init_thread(int *count, char ***arguments, int required, int *provided) {
    int result = PMPI_Init_thread(count, arguments, GRANTED, provided);
    started = 1;
    return result;
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument) {
    if (started) fputs("a thread starts\n", stderr);
    return ((__typeof__(&pthread_create))dlsym(RTLD_NEXT, "pthread_create"))(thread, attributes, run, argument);
}
"#;

#[test]
#[cfg(target_os = "linux")]
fn threads_start_only_if_mpi_grants_them() {
    // Enough rows to be worth a second thread.
    let rows = SAMPLE.to_owned() + &SAMPLE.split_once('\n').unwrap().1.repeat(60);
    let folder = Folder::with(&[("d", &rows), ("granting.c", GRANTING)]);
    for (level, allowed) in [("SINGLE", false), ("FUNNELED", true)] {
        folder
            .shell(&format!("mpicc -shared -fPIC -DGRANTED=MPI_THREAD_{level} granting.c -o granting.so"))
            .ends(0, &[]);
        let mut command = mpirun(&folder, &["fit d --loss logistic --standardize --l1-fraction 0.5 --threads 2"; 2]);
        let done = command.env("OMPI_MCA_mca_base_env_list", "LD_PRELOAD=./granting.so").output().unwrap();
        let messages = Outcome::from(done).ends(0, &[]).messages;
        assert_eq!(messages.contains("a thread starts"), allowed, "{messages}");
        assert_eq!(messages.matches("does not allow threads").count(), usize::from(!allowed), "{messages}");
    }
}
