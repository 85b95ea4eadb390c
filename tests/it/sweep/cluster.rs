//! A real Slurm cluster of one node, in a temporary folder and on loopback only.

use std::net::{IpAddr, TcpListener, ToSocketAddrs};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use super::wait_until;
use crate::support::{Ran, Scratch, needs, read};

/// Fewer than the runs of most tests, so that they take several arrays.
const MAX_ARRAY_SIZE: usize = 4;

pub struct Cluster {
    daemons: Vec<Child>,
    scratch: Scratch,
}

fn installed(program: &str) -> Option<PathBuf> {
    let path = std::env::var("PATH").unwrap_or_default() + ":/usr/sbin";
    std::env::split_paths(&path).map(|folder| folder.join(program)).find(|path| path.is_file())
}

fn output(program: &str, argument: &str) -> String {
    Ran::of(Command::new(program).arg(argument)).ok().stdout.trim().to_owned()
}

/// The addresses that listen on a TCP port.
fn listeners_on(port: u16) -> Vec<IpAddr> {
    let listener = |line: &str| {
        let fields: Vec<&str> = line.split_whitespace().collect();
        let address = fields[1].strip_suffix(&format!(":{port:04X}")).filter(|_| fields[3] == "0A")?;
        Some(IpAddr::from(u32::from_str_radix(address, 16).unwrap().to_ne_bytes()))
    };
    read("/proc/net/tcp").lines().filter_map(listener).collect()
}

impl Cluster {
    pub fn start() -> Self {
        needs::assert_declared("slurm");
        // The daemons listen on whatever address the host's name has.
        let host = output("uname", "-n");
        let address = (&*host, 0).to_socket_addrs().into_iter().flatten().map(|found| found.ip()).find(IpAddr::is_ipv4);
        let address = address.filter(IpAddr::is_loopback).expect("Slurm must not listen beyond loopback");
        let mut cluster = Self { daemons: Vec::new(), scratch: Scratch::new() };
        let folder = cluster.scratch.path("");
        let key = cluster.scratch.write("munge.key", folder.repeat(8));
        std::fs::set_permissions(&key, std::fs::Permissions::from_mode(0o600)).unwrap();
        let listeners = [(); 2].map(|()| TcpListener::bind((address, 0)).unwrap());
        let [controller_port, node_port] = listeners.map(|listener| listener.local_addr().unwrap().port());
        let (host, user) = (host.split('.').next().unwrap(), output("id", "-un"));
        cluster.scratch.write(
            "slurm.conf",
            format!(
                "ClusterName=test\nSlurmctldHost={host}({address})\nSlurmctldPort={controller_port}\nSlurmdPort={node_port}\n\
                 CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nSlurmUser={user}\nSlurmdUser={user}\n\
                 AuthInfo=socket={folder}munge.socket\nStateSaveLocation={folder}state\nSlurmdSpoolDir={folder}spool\n\
                 SlurmctldPidFile={folder}slurmctld.pid\nSlurmdPidFile={folder}slurmd.pid\nMailProg=/bin/true\n\
                 ProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none\n\
                 SelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\nSlurmdParameters=config_overrides\n\
                 SchedulerParameters=sched_interval=1,batch_sched_delay=0\nMaxArraySize={MAX_ARRAY_SIZE}\nKillWait=2\n\
                 NodeName=node NodeHostname={host} NodeAddr={address} CPUs=4 RealMemory=1000\n\
                 PartitionName=main Nodes=node Default=YES\nPartitionName=other Nodes=node\n"
            ),
        );
        let files = ["socket=munge.socket", "key-file=munge.key", "pid-file=munge.pid", "seed-file=munge.seed"];
        let files = files.map(|option| format!("--{}", option.replace('=', &format!("={folder}"))));
        cluster.spawn("munged", ["--foreground", "--force"].into_iter().chain(files.iter().map(String::as_str)));
        wait_until(|| std::fs::exists(format!("{folder}munge.socket")).unwrap());
        cluster.spawn("slurmctld", ["-D"]);
        cluster.spawn("slurmd", ["-D", "-N", "node"]);
        wait_until(|| {
            assert!(cluster.daemons.iter_mut().all(|daemon| daemon.try_wait().unwrap().is_none()), "a daemon ended");
            cluster.ask("sinfo", &["--noheader", "--Node", "--format=%T"]).stdout.starts_with("idle\n")
        });
        for port in [controller_port, node_port] {
            assert_eq!(listeners_on(port), [address]);
        }
        cluster
    }

    fn spawn<'a>(&mut self, daemon: &str, arguments: impl IntoIterator<Item = &'a str>) {
        let mut command = Command::new(installed(daemon).unwrap());
        command.args(arguments).envs([self.setting()]).current_dir(self.scratch.path(""));
        self.daemons.push(command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    }

    /// What points Slurm's commands at this cluster.
    pub fn setting(&self) -> (&'static str, String) {
        ("SLURM_CONF", self.scratch.path("slurm.conf"))
    }

    pub fn ask(&self, program: &str, arguments: &[&str]) -> Ran {
        Ran::of(Command::new(program).args(arguments).envs([self.setting()]))
    }

    /// The ids of the tasks that are queued or running.
    pub fn tasks(&self) -> Vec<String> {
        self.ask("squeue", &["--noheader", "--array", "--format=%i"]).stdout.lines().map(String::from).collect()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // A job's last message needs the controller, and its slurmstepd would wait for one.
        if self.daemons.iter_mut().all(|daemon| daemon.try_wait().unwrap().is_none()) {
            for _ in 0..50 {
                let tasks = self.tasks();
                if tasks.is_empty() {
                    break;
                }
                self.ask("scancel", &tasks.iter().map(String::as_str).collect::<Vec<_>>());
                std::thread::sleep(std::time::Duration::from_millis(200));
            }
        }
        for daemon in self.daemons.iter_mut().rev() {
            let _ = Command::new("sh").args(["-c", &format!("kill {}", daemon.id())]).status();
            let _ = daemon.wait();
        }
    }
}
