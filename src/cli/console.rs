//! Results go to standard output. Progress, prompts and errors go to standard error.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Instant;

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use super::progress::ProgressLines;
use crate::finding::Finding;
use crate::render::{Width, diagnostics};
use crate::report::{Event, Reporter};
use crate::text::inert;
use crate::{Error, Result};

static VERBOSE: AtomicBool = AtomicBool::new(false);
/// Draws only on a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

pub fn configure(color: clap::ColorChoice, verbose: bool) {
    match color {
        clap::ColorChoice::Auto => {}
        clap::ColorChoice::Always => anstream::ColorChoice::Always.write_global(),
        clap::ColorChoice::Never => anstream::ColorChoice::Never.write_global(),
    }
    VERBOSE.store(verbose, Ordering::Relaxed);
}

/// A reader that has left is no error, and changes neither what is done nor the exit code.
pub fn print(text: &str) -> Result<()> {
    // Through a buffer, since the stream writes each stretch between two colours on its own.
    let mut buffer =
        anstream::AutoStream::new(Vec::new(), anstream::AutoStream::choice(&io::stdout()));
    let mut stdout = io::stdout().lock();
    let outcome = buffer
        .write_all(text.as_bytes())
        .and_then(|()| stdout.write_all(&buffer.into_inner()))
        .and_then(|()| stdout.flush());
    match outcome {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("can't write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Standard output for users' values. A file or a pipe gets them exactly, and a terminal gets them
/// with each character escaped that it would obey.
pub struct DataOutput {
    is_terminal: bool,
}

impl DataOutput {
    pub fn new() -> Self {
        Self {
            is_terminal: is_output_shown(),
        }
    }
}

impl Write for DataOutput {
    /// It takes whole lines.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_terminal {
            return io::stdout().write(bytes);
        }
        for line in String::from_utf8_lossy(bytes).lines() {
            writeln!(io::stdout(), "{}", inert(line))?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

pub fn eprint(text: &str) {
    let _ = BARS.suspend(|| anstream::stderr().write_all(text.as_bytes()));
}

pub fn output_width() -> Width {
    Width(terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into()))
}

pub fn error_width() -> Width {
    Width(terminal_size::terminal_size_of(io::stderr()).map(|(width, _)| width.0.into()))
}

/// A line of prose on standard error.
pub fn tell(text: &str) {
    eprint(&(error_width().wrap(&inert(text), "  ") + "\n"));
}

pub fn note(text: &str) {
    tell(&format!("note: {text}"));
}

pub fn warning(text: &str) {
    tell(&format!("warning: {text}"));
}

pub fn log(line: &str) {
    if VERBOSE.load(Ordering::Relaxed) {
        eprint(&format!("http: {}\n", inert(line)));
    }
}

pub fn report(error: &Error) {
    eprint(&diagnostics::error(error, error_width()));
}

pub fn warn(findings: &[Finding]) {
    if !findings.is_empty() {
        eprint(&diagnostics::findings(findings, error_width()));
    }
}

pub fn can_ask() -> bool {
    io::stdin().is_terminal()
}

pub fn is_output_shown() -> bool {
    io::stdout().is_terminal()
}

/// Asks a person. With nobody there to answer, it refuses.
pub fn confirm(question: &str) -> Result<()> {
    if !can_ask() {
        return Err(Error::refused(
            "not approved: there is no terminal to ask on, so nothing was written",
        )
        .help("pass --auto-approve"));
    }
    eprint(&format!("\n{} Type yes to go on: ", inert(question)));
    let mut answer = String::new();
    let _ = io::stdin().read_line(&mut answer);
    match answer.trim().to_ascii_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Error::refused("not approved, so nothing was written")),
    }
}

pub fn hide_progress() {
    BARS.set_draw_target(indicatif::ProgressDrawTarget::hidden());
}

/// Shows the work on one domain.
pub fn reporter(domain: Option<&str>) -> Reporter {
    let prefix = domain.map(|name| format!("{name}: ")).unwrap_or_default();
    let current: Mutex<Option<ProgressBar>> = Mutex::default();
    let lines = Mutex::new(ProgressLines::new(Instant::now()));
    Reporter::new(move |event| {
        let mut lines = lines.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bar = current.lock().unwrap_or_else(PoisonError::into_inner);
        match event {
            Event::Request(line) => log(line),
            Event::Notice(text) => note(&format!("{prefix}{text}")),
            Event::Detail(text) if VERBOSE.load(Ordering::Relaxed) => {
                note(&format!("{prefix}{text}"))
            }
            Event::Detail(_) => {}
            Event::Progress { task, done, total } if !io::stderr().is_terminal() => {
                if let Some(line) = lines.line(Instant::now(), task, done, total) {
                    note(&format!("{prefix}{line}"));
                }
            }
            Event::Progress { task, done, total } => {
                let bar = bar.get_or_insert_with(|| new_bar(format!("{prefix}{task}"), total));
                bar.set_length(total);
                bar.set_position(done);
            }
            Event::ProgressEnded => {
                lines.end_task();
                if let Some(bar) = bar.take() {
                    bar.finish_and_clear();
                }
            }
        }
    })
}

fn new_bar(task: String, total: u64) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{msg} [{bar:30}] {human_pos}/{human_len} users, {eta} left");
    let style = style.expect("the template is valid").progress_chars("=> ");
    BARS.add(ProgressBar::new(total))
        .with_style(style)
        .with_message(task)
}
