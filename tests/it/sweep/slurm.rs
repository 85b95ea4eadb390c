//! The Slurm executor, against real daemons.

use std::process::Command;

use super::cluster::Cluster;
use super::study_files::fixture_study;
use super::{HOLD_REPEAT_1, Study, is_running, wait_until};
use crate::support::Ran;

const SLURM: [&str; 2] = ["--executor", "slurm"];

fn on(cluster: &Cluster, mut study: Study) -> Study {
    study.environment.push(cluster.setting());
    study
}

#[test_needing(openroad, slurm)]
fn both_executors_give_the_same_results_with_openroad() {
    let cluster = Cluster::start();
    let mut study = on(&cluster, fixture_study());
    study.edit("[5.4, \"50%\", 11.4]", "5.4");
    study.run(&[]).ok();
    let (csv, page) = (study.csv(), study.page());
    study.out = study.scratch.path("by slurm's $nodes");
    study.run(&SLURM).ok().says(&["6 run now"]);
    assert_eq!((study.csv(), study.page()), (csv, page));
    study.run(&SLURM).ok().says(&["0 run now"]);
}

#[test_needing(slurm)]
fn settings_reach_the_jobs_and_failures_are_rows() {
    let cluster = Cluster::start();
    let slurm = "[slurm]\npartition = \"other\"\nmemory = \"100M\"\nsetup = [\"export FROM_SETUP=yes\"]\nextra_args = [\"--comment=a b\"]";
    let study = on(
        &cluster,
        Study::scripted("at = [1, 2, 3, 4]", &format!("repeats = 1\nthreads = 2\ntimeout_minutes = 0.05\n{slurm}")),
    );
    study.hook(
        r#"echo "$SLURM_JOB_PARTITION $SLURM_CPUS_PER_TASK $SLURM_MEM_PER_NODE $FROM_SETUP" >>seen
        case $EUVDFM_AT in 1) echo 'Error: no licence'; exit 1 ;; 2) sleep 100 ;; esac"#,
    );
    study.run(&SLURM).exits(1).says(&["no licence"]);
    assert_eq!(study.column("status"), ["ok", "failed", "timeout", "ok", "ok"]);
    assert_eq!(study.lines("seen"), ["other 2 100 yes"; 5]);

    study.edit("export FROM_SETUP=yes", "no-such-module");
    study.run(&SLURM).exits(1).says(&["the Slurm job ended before its run did", "no-such-module"]);
    study.edit("other", "absent");
    study.run(&SLURM).refused(&["sbatch failed", "partition"]);
}

#[test_needing(slurm)]
fn jobs_throttles_across_arrays() {
    let cluster = Cluster::start();
    let study = on(&cluster, Study::scripted("at = [1, 2, 3, 4]", "repeats = 1"));
    study.hook("mkdir busy || exit; sleep 0.5; rmdir busy");
    study.run(&["--executor", "slurm", "--jobs", "1"]).ok();
}

#[test_needing(slurm)]
fn a_new_client_picks_up_the_jobs_of_one_that_was_killed() {
    let cluster = Cluster::start();
    let study = on(&cluster, Study::scripted("at = [4, 6]", "repeats = 2"));
    study.hook(HOLD_REPEAT_1);
    let client = study.start(&SLURM);
    wait_until(|| study.lines("held").len() == 3);
    drop(client);
    study.run(&[]).refused(&["Slurm still has 3 runs"]);

    let mut client = study.start(&SLURM);
    wait_until(|| {
        study.run(&[]).stderr.contains("another euvdfm") || {
            // The probe above may have held the folder just when the client wanted it.
            if client.0.try_wait().unwrap().is_some() {
                client = study.start(&SLURM);
            }
            false
        }
    });
    study.scratch.write("go", "");
    assert!(client.0.wait().unwrap().success());
    assert_eq!((study.started().len(), study.column("status")), (6, vec!["ok".to_owned(); 6]));
}

#[test_needing(slurm)]
fn ctrl_c_cancels_the_jobs_and_keeps_the_finished_runs() {
    let cluster = Cluster::start();
    let study = on(&cluster, Study::scripted("at = [1, 2, 3, 4, 5]", "repeats = 2"));
    study.hook(HOLD_REPEAT_1);
    let client = study.start(&SLURM);
    wait_until(|| study.lines("held").len() == 4);
    client.interrupt();
    assert_eq!(cluster.tasks(), [""; 0]);
    wait_until(|| !study.lines("held").iter().any(|pid| is_running(pid)));
    study.hook("");
    study.run(&[]).ok().says(&["6 run now, 6 finished before"]);
}

/// Slurm finds other clusters through its accounting database. In its place, these wrappers reach the test's cluster
/// when it is asked for by name, and no other.
#[test_needing(slurm)]
fn every_slurm_command_goes_to_the_cluster_that_sbatch_is_given() {
    let cluster = Cluster::start();
    let slurm = "repeats = 2\n[slurm]\nextra_args = [\"--clusters=far\"]";
    let mut study = Study::scripted("at = [4]", slurm);
    let (folder, path) = (study.scratch.path("bin"), std::env::var("PATH").unwrap());
    std::fs::create_dir(&folder).unwrap();
    let wrapper = format!(
        "#!/bin/sh\nfor word; do shift; [ \"$word\" = --clusters=far ] && far=1 || set -- \"$@\" \"$word\"; done
[ \"$far\" ] || {{ echo \"$0 asked the local cluster\" >&2; exit 1; }}
case $0 in *squeue) echo 'CLUSTER: far' ;; esac\nSLURM_CONF='{}' PATH='{path}' exec \"${{0##*/}}\" \"$@\"\n",
        cluster.setting().1
    );
    let wrapper = study.scratch.write("wrapper", wrapper);
    for program in ["sbatch", "squeue", "scancel", "scontrol"] {
        Ran::of(Command::new("install").args([&wrapper, &format!("{folder}/{program}")])).ok();
    }
    study.environment.push(("PATH", format!("{folder}:{path}")));
    study.hook(HOLD_REPEAT_1);
    let client = study.start(&SLURM);
    wait_until(|| study.lines("held").len() == 2);
    client.interrupt();
    assert_eq!(cluster.tasks(), [""; 0]);
    study.hook("sleep 2");
    assert!(!study.run(&SLURM).ok().stderr.contains("local cluster"));
    assert_eq!(study.column("status"), ["ok"; 4]);
    study.edit("\"--clusters=far\"", "\"-M\", \"far,near\"");
    study.run(&SLURM).refused(&["far,near", "one cluster"]);
}
