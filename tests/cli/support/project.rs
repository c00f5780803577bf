//! A folder and an environment to run the binary in.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use serde_json::{Value, json};

pub const BINARY: &str = env!("CARGO_BIN_EXE_idschema");

pub struct Project {
    folder: tempfile::TempDir,
    environment: BTreeMap<String, String>,
}

impl Project {
    pub fn new() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            environment: BTreeMap::new(),
        }
    }

    /// With the sandbox's token, and a manifest of these attributes.
    pub fn at(url: &str, attributes: &[Value]) -> Self {
        let project = Self::new()
            .env("IDSCHEMA_URL", url)
            .env("IDSCHEMA_TOKEN", "sandbox");
        project.declare(attributes);
        project
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.environment.insert(name.to_owned(), value.to_owned());
        self
    }

    pub fn with_oauth(self) -> Self {
        self.env("IDSCHEMA_TOKEN", "")
            .env("IDSCHEMA_CLIENT_ID", "sandbox")
            .env("IDSCHEMA_CLIENT_SECRET", "sandbox")
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn manifest(&self, content: impl AsRef<[u8]>) {
        self.write("idschema.yaml", content);
    }

    pub fn declare(&self, attributes: &[Value]) {
        self.manifest(format!("{:#}", json!({"attributes": attributes})));
    }

    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.folder.path())
            .env_clear()
            .env("HOME", self.folder.path())
            .envs(&self.environment);
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// `arguments` is split as a shell would.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(shlex::split(arguments).unwrap());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::new(arguments, self.command(arguments).output().unwrap())
    }

    /// Runs it and checks the exit code.
    #[track_caller]
    pub fn expect(&self, code: i32, arguments: &str) -> Run {
        self.run(arguments).exits(code)
    }

    pub fn in_terminal(&self, arguments: &str) -> Terminal {
        let size = nix::pty::Winsize {
            ws_row: 40,
            ws_col: 80,
            ws_xpixel: 0,
            ws_ypixel: 0,
        };
        let pty = nix::pty::openpty(&size, None).unwrap();
        let end = || Stdio::from(pty.slave.try_clone().unwrap());
        let process = self
            .command(arguments)
            .env("TERM", "xterm")
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .spawn()
            .unwrap();
        Terminal {
            process,
            screen: pty.master.into(),
            seen: Vec::new(),
        }
    }
}

pub struct Run {
    arguments: String,
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn new(arguments: &str, output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            arguments: arguments.to_owned(),
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self}");
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no {text:?} on stdout: {self}");
        self
    }

    #[track_caller]
    pub fn complains(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} on stderr: {self}");
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(
            !self.stdout.contains(text) && !self.stderr.contains(text),
            "{text:?} is in the output: {self}"
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self}"))
    }
}

impl std::fmt::Display for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            arguments,
            code,
            stdout,
            stderr,
        } = self;
        write!(
            f,
            "$ idschema {arguments}\nexit: {}\n--- stdout\n{stdout:.20000}--- stderr\n{stderr:.20000}",
            code.unwrap_or(-1)
        )
    }
}

/// The binary with a terminal on all three streams.
pub struct Terminal {
    process: Child,
    screen: File,
    seen: Vec<u8>,
}

impl Terminal {
    /// Returns all that has been shown so far.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str) -> String {
        loop {
            let seen = String::from_utf8_lossy(&self.seen).into_owned();
            if seen.contains(text) {
                return seen;
            }
            let mut buffer = [0; 4096];
            match self.screen.read(&mut buffer) {
                Ok(length @ 1..) => self.seen.extend(&buffer[..length]),
                _ => panic!("the terminal closed without showing {text:?}: {seen}"),
            }
        }
    }

    pub fn answer(&mut self, line: &str) {
        self.wait_for("Type yes");
        writeln!(self.screen, "{line}").unwrap();
    }

    pub fn interrupt(&self) {
        nix::sys::signal::kill(
            nix::unistd::Pid::from_raw(self.process.id() as i32),
            nix::sys::signal::SIGINT,
        )
        .unwrap();
    }

    pub fn exit_code(mut self) -> Option<i32> {
        self.process.wait().unwrap().code()
    }
}
