//! Signs commits with the program and the key that git's config names. `git commit-tree -S` is no way
//! to do that, since it tidies names and messages.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use bstr::ByteSlice;

use super::{Commit, ObjectFormat, ObjectKind, Oid, Repo, Store};
use crate::error::{Error, ErrorContext, GitError, IoContext, Paragraph, Result};
use crate::support::files;
use crate::support::terminal;
use crate::support::text;

/// The headers that hold a signature, in a SHA-1 and in a SHA-256 repository.
const SHA1_HEADER: &str = "gpgsig";
const SHA256_HEADER: &str = "gpgsig-sha256";

pub struct Signer {
    program: PathBuf,
    key: SigningKey,
    /// Where a relative path to a key starts.
    folder: PathBuf,
}

enum SigningKey {
    /// What gpg or gpgsm finds the key by.
    Named(String),
    SshFile(PathBuf),
    /// A public key, whose private half ssh-agent has.
    SshAgent(String),
}

impl Signer {
    pub fn of(repo: &Repo) -> Result<Self> {
        let format = repo
            .config("gpg.format")
            .unwrap_or_else(|| "openpgp".to_owned());
        let (usual, key) = match format.as_str() {
            "openpgp" => ("gpg", named_key(repo)?),
            "x509" => ("gpgsm", named_key(repo)?),
            "ssh" => ("ssh-keygen", ssh_key(repo)?),
            _ => {
                return Err(Error::new(GitError::UnknownSigningFormat {
                    format: format.to_string(),
                }));
            }
        };
        let own_name = format!("gpg.{format}.program");
        let is_program = |name: &str| name == own_name || name == "gpg.program" && usual == "gpg";
        let settings = repo.settings();
        let program = match settings.0.iter().rfind(|it| is_program(&it.name)) {
            Some(setting) => path_setting(repo, &setting.name)?,
            None => usual.into(),
        };
        Ok(Self {
            program,
            key,
            folder: repo.top_folder().to_owned(),
        })
    }

    /// Writes `commit` with a signature, and with nothing else changed.
    pub fn write(&self, store: &Store, commit: &Commit) -> Result<Oid> {
        let payload = commit.to_bytes();
        let signature = self
            .sign(&payload)
            .map_err(|error| error.context(ErrorContext::Signing))?;
        let header = match store.format() {
            ObjectFormat::Sha1 => SHA1_HEADER,
            ObjectFormat::Sha256 => SHA256_HEADER,
        };
        // The signature is the last header, and a blank starts each of its further lines.
        let end_of_headers = payload.len() - commit.message.len() - 1;
        let mut signed = payload[..end_of_headers].to_vec();
        signed.extend(header.as_bytes());
        for line in signature.lines() {
            signed.extend([b" ", line, b"\n"].concat());
        }
        signed.extend(&payload[end_of_headers..]);
        store.write_whole(ObjectKind::Commit, signed)
    }

    fn sign(&self, payload: &[u8]) -> Result<Vec<u8>> {
        let folder = files::temporary_folder()?;
        let file = folder.path().join("commit");
        files::write_in_place(&file, payload)?;
        let mut command = Command::new(&self.program);
        // With no terminal for its input, ssh-keygen wants a window to ask for the passphrase in.
        command.current_dir(&self.folder).stdin(Stdio::inherit());
        let ssh_options = ["-Y", "sign", "-n", "git", "-f"];
        match &self.key {
            SigningKey::Named(key) => {
                let input = fs::File::open(&file).reading(&file)?;
                let output =
                    self.run(command.args(["--status-fd=2", "-bsau", key]).stdin(input))?;
                if !output.stderr.contains_str("[GNUPG:] SIG_CREATED ") || output.stdout.is_empty()
                {
                    return Err(self.failure(&output));
                }
                return Ok(output.stdout);
            }
            SigningKey::SshFile(key) => command.args(ssh_options).arg(key),
            SigningKey::SshAgent(key) => {
                let path = folder.path().join("key");
                files::write_in_place(&path, key.as_bytes())?;
                command.args(ssh_options).arg(path).arg("-U")
            }
        };
        self.run(command.arg(&file))?;
        let signature = file.with_extension("sig");
        fs::read(&signature).reading(&signature)
    }

    fn run(&self, command: &mut Command) -> Result<Output> {
        match terminal::lend(|| command.output()) {
            Ok(output) if output.status.success() => Ok(output),
            Ok(output) => Err(self.failure(&output)),
            Err(cause) => Err(Error::new(GitError::NoSigningProgram {
                program: self.program.to_path_buf(),
                cause: cause.to_string(),
            })),
        }
    }

    fn failure(&self, output: &Output) -> Error {
        let said = output.stderr.to_str_lossy();
        let lines: Vec<_> = said
            .lines()
            .filter(|it| !it.starts_with("[GNUPG:]"))
            .collect();
        Error::new(GitError::NoSignature {
            program: self.program.display().to_string(),
            output: Paragraph(text::strings(lines)),
        })
    }
}

/// Git expands a leading `~`.
fn path_setting(repo: &Repo, name: &str) -> Result<PathBuf> {
    let value = repo
        .git()
        .verb("config --type=path -z --get")
        .arg(name)
        .run()?;
    Ok(files::path_of(value.strip_suffix(b"\0").unwrap_or(&value)).to_owned())
}

/// With no key set, git asks for that of the user.
fn named_key(repo: &Repo) -> Result<SigningKey> {
    if let Some(key) = repo.config("user.signingkey") {
        return Ok(SigningKey::Named(key));
    }
    let user = repo.user().map_err(|_| no_key())?;
    Ok(SigningKey::Named(user.identity().to_string()))
}

fn ssh_key(repo: &Repo) -> Result<SigningKey> {
    let literal = |key: &str| {
        let key = key
            .strip_prefix("key::")
            .or(key.starts_with("ssh-").then_some(key));
        key.map(|it| SigningKey::SshAgent(it.to_owned()))
    };
    if let Some(key) = repo.config("user.signingkey") {
        return match literal(&key) {
            Some(key) => Ok(key),
            None => path_setting(repo, "user.signingkey").map(SigningKey::SshFile),
        };
    }
    let line = repo
        .config("gpg.ssh.defaultkeycommand")
        .ok_or_else(no_key)?;
    let mut command = Command::new("sh");
    command
        .args(["-c", &line])
        .current_dir(repo.top_folder())
        .stdin(Stdio::null());
    let keys = command.output().map_err(|_| no_key())?.stdout;
    keys.to_str_lossy()
        .lines()
        .next()
        .and_then(literal)
        .ok_or_else(no_key)
}

fn no_key() -> Error {
    Error::new(GitError::NoSigningKey)
}

impl Store {
    /// The id that a signed commit would have without its signature. `None` if it has none.
    pub fn id_without_signature(&self, commit: Oid) -> Result<Option<Oid>> {
        let (_, data) = self.read(commit)?;
        let (head, _) = data.split_once_str("\n\n").unwrap_or_default();
        let mut bare = Vec::new();
        let mut is_in_signature = false;
        for line in head.split_str("\n") {
            if let Some((name, _)) = line.split_once_str(" ")
                && !name.is_empty()
            {
                is_in_signature =
                    name == SHA1_HEADER.as_bytes() || name == SHA256_HEADER.as_bytes();
            } else if !line.starts_with(b" ") {
                is_in_signature = false;
            }
            if !is_in_signature {
                bare.extend([line, b"\n"].concat());
            }
        }
        if bare.len() > head.len() {
            return Ok(None);
        }
        bare.extend(&data[head.len() + 1..]);
        self.format().hash(ObjectKind::Commit, &bare).map(Some)
    }
}
