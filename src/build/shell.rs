//! Runs the commands of a Recipefile. Names reach them as variables and arguments, never as text.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

use super::project::Project;
use super::settings::Event;
use crate::error::{BuildError, Ending, Error, Result};
use crate::git::REPOSITORY_VARIABLES;
use crate::recipefile::Name;
use crate::support::{terminal, text, url};

/// The variables by which a command learns which recipe it runs for.
const NAME_VARIABLES: [&str; 2] = ["RECIPE_NAME", "RECIPE_BASE"];
/// Leads the command's process group, and ends the group when its input closes. The kernel closes
/// it however recipe ends, so this covers Ctrl-C and even SIGKILL.
const WATCHER: &str = "trap '' TERM; read _; kill -TERM 0; sleep 1; kill -KILL 0";
/// How long a command that timed out may take to clean up.
const GRACE: Duration = Duration::from_secs(1);

fn shell(project: &Project, line: &str, names: Option<[&str; 2]>) -> Command {
    let mut command = Command::new("sh");
    for variable in REPOSITORY_VARIABLES.into_iter().chain(NAME_VARIABLES) {
        command.env_remove(variable);
    }
    command
        .args(["-c", "--", line, "sh"])
        .envs(NAME_VARIABLES.into_iter().zip(names.into_iter().flatten()))
        .env("RECIPE_DIR", &project.dir)
        .stdin(Stdio::null());
    command
}

fn cannot_run(cause: io::Error) -> Error {
    Error::new(BuildError::NoShell {
        cause: cause.to_string(),
    })
}

/// What a `ref-command` prints.
pub fn output(project: &Project, line: &Name, base: &str) -> Result<Vec<u8>> {
    project.tell(Event::Attending {
        verb: "asking",
        what: &format!("the command of {base}"),
    });
    let mut command = shell(project, line, Some([base, base]));
    let output =
        terminal::lend(|| command.current_dir(&project.dir).output()).map_err(cannot_run)?;
    if !output.status.success() {
        let said = url::without_secrets(text::prose(&output.stderr).trim_end());
        let problem = BuildError::BaseCommandFailed {
            base: base.to_string(),
            status: output.status.to_string(),
            output: said,
        };
        return Err(line.error(problem));
    }
    Ok(output.stdout)
}

pub struct Job<'a> {
    pub line: &'a str,
    pub argument: Option<&'a OsStr>,
    pub folder: &'a Path,
    /// The file that `RECIPE_CONFLICT` is to name.
    pub conflict: Option<&'a Path>,
    /// The values of [`NAME_VARIABLES`], if the command is to know them.
    pub names: Option<[&'a str; 2]>,
    pub log: &'a File,
    pub timeout: Option<Duration>,
}

/// Returns how the command failed, if it did. Nothing that it started outlives it.
pub fn run(project: &Project, job: &Job<'_>) -> Result<Option<Ending>> {
    let mut watcher = Command::new("sh")
        .args(["-c", WATCHER])
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .map_err(cannot_run)?;
    let group = Pid::from_child(&watcher);
    let result = run_in_group(project, job, group);
    let _ = kill_process_group(group, Signal::KILL);
    let _ = watcher.wait();
    result.map_err(cannot_run)
}

fn run_in_group(project: &Project, job: &Job<'_>, group: Pid) -> io::Result<Option<Ending>> {
    let mut child = shell(project, job.line, job.names)
        .args(job.argument)
        .current_dir(job.folder)
        .env("PWD", job.folder)
        .envs(job.conflict.map(|path| ("RECIPE_CONFLICT", path)))
        .process_group(group.as_raw_pid())
        .stdout(job.log.try_clone()?)
        .stderr(job.log.try_clone()?)
        .spawn()?;
    let Some(timeout) = job.timeout else {
        return child.wait().map(failure);
    };
    if let Some(status) = wait_at_most(&mut child, timeout)? {
        return Ok(failure(status));
    }
    kill_process_group(group, Signal::TERM)?;
    wait_at_most(&mut child, GRACE)?;
    kill_process_group(group, Signal::KILL)?;
    child.wait()?;
    Ok(Some(Ending::Timeout(timeout)))
}

fn failure(status: ExitStatus) -> Option<Ending> {
    match status.code() {
        Some(0) => None,
        Some(code) => Some(Ending::Exit(code)),
        None => Some(Ending::Signal(status.to_string())),
    }
}

fn wait_at_most(child: &mut Child, limit: Duration) -> io::Result<Option<ExitStatus>> {
    let start = Instant::now();
    loop {
        match child.try_wait()? {
            None if start.elapsed() < limit => std::thread::sleep(
                (start.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(50)),
            ),
            status => return Ok(status),
        }
    }
}

/// The last lines of a log.
pub fn tail(path: &Path) -> String {
    const LINES: usize = 15;
    let mut bytes = Vec::new();
    let _ = File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(8192)))?;
        file.read_to_end(&mut bytes)
    });
    let text = url::without_secrets(&text::prose(&bytes));
    let lines: Vec<_> = text.trim_end().lines().collect();
    lines[lines.len().saturating_sub(LINES)..].join("\n")
}
