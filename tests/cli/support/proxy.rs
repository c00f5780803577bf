//! A server between the binary and a sandbox, which records requests and may meddle with them.

use std::io::{BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use super::{Address, Domain, Project, Request, Response, Run};

/// Takes a request's number, from 0. `None` cuts the connection.
type Handler = dyn Fn(usize, &Request, &Address) -> Option<Response> + Send + Sync;

pub struct Proxy {
    pub port: u16,
    shared: Arc<Shared>,
}

struct Shared {
    upstream: Address,
    handler: Mutex<Arc<Handler>>,
    log: Mutex<Vec<Request>>,
    sees_side_reads: AtomicBool,
    is_closed: AtomicBool,
}

impl Proxy {
    pub fn to(domain: &Domain) -> Self {
        Self::serve(domain, None)
    }

    pub fn serve(domain: &Domain, tls: Option<Arc<rustls::ServerConfig>>) -> Self {
        Self::serve_on(0, domain, tls)
    }

    /// For a protocol whose port is fixed.
    pub fn serve_on(port: u16, domain: &Domain, tls: Option<Arc<rustls::ServerConfig>>) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
        let shared = Arc::new(Shared {
            upstream: domain.address.clone(),
            handler: Mutex::new(Arc::new(forward)),
            log: Mutex::default(),
            sees_side_reads: false.into(),
            is_closed: false.into(),
        });
        let proxy = Self {
            port: listener.local_addr().unwrap().port(),
            shared: shared.clone(),
        };
        std::thread::spawn(move || {
            for stream in listener
                .incoming()
                .flatten()
                .take_while(|_| !shared.is_closed.load(Ordering::Relaxed))
            {
                let (shared, tls) = (shared.clone(), tls.clone());
                std::thread::spawn(move || match tls {
                    Some(tls) => shared.converse(rustls::StreamOwned::new(
                        rustls::ServerConnection::new(tls).unwrap(),
                        stream,
                    )),
                    None => shared.converse(stream),
                });
            }
        });
        proxy
    }

    /// Without this, reads beyond the schema and users pass unseen, and take no number.
    pub fn seeing_side_reads(self) -> Self {
        self.shared.sees_side_reads.store(true, Ordering::Relaxed);
        self
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// Sets the handler, and starts the numbers and the log again.
    pub fn handle(
        &self,
        handler: impl Fn(usize, &Request, &Address) -> Option<Response> + Send + Sync + 'static,
    ) {
        *self.shared.handler.lock().unwrap() = Arc::new(handler);
        self.shared.log.lock().unwrap().clear();
    }

    pub fn behave(&self) {
        self.handle(forward);
    }

    /// Hands the requests that `is_chosen` picks to `handler`, and forwards the rest.
    pub fn intercept(
        &self,
        is_chosen: fn(&Request) -> bool,
        handler: impl Fn(&Request, &Address) -> Response + Send + Sync + 'static,
    ) {
        self.handle(move |_, request, domain| {
            Some(if is_chosen(request) {
                handler(request, domain)
            } else {
                domain.send(request)
            })
        });
    }

    /// Does something to the domain just before it gets one request.
    pub fn before(&self, number: usize, meddle: impl Fn(&Address) + Send + Sync + 'static) {
        self.handle(move |current, request, domain| {
            if current == number {
                meddle(domain);
            }
            Some(domain.send(request))
        });
    }

    pub fn inject(&self, number: usize, fault: Fault) {
        self.handle(move |current, request, domain| {
            if current == number {
                fault.strike(request, domain)
            } else {
                Some(domain.send(request))
            }
        });
    }

    /// Runs the binary, and signals it once the domain has carried out the request that
    /// `is_chosen` picks. The reply to that request never comes.
    pub fn signal_after(
        &self,
        project: &Project,
        arguments: &str,
        signal: nix::sys::signal::Signal,
        is_chosen: impl Fn(usize, &Request) -> bool + Send + Sync + 'static,
    ) -> Run {
        self.signal_command_after(project.command(arguments), signal, is_chosen)
    }

    /// The same for any program.
    pub fn signal_command_after(
        &self,
        mut command: Command,
        signal: nix::sys::signal::Signal,
        is_chosen: impl Fn(usize, &Request) -> bool + Send + Sync + 'static,
    ) -> Run {
        let (reached, has_reached) = mpsc::channel();
        let (release, is_released) = mpsc::channel::<()>();
        let is_released = Mutex::new(is_released);
        self.handle(move |number, request, domain| {
            let reply = domain.send(request);
            if !is_chosen(number, request) {
                return Some(reply);
            }
            let _ = reached.send(());
            let _ = is_released.lock().unwrap().recv();
            None
        });
        let mut process = command.spawn().unwrap();
        while has_reached.recv_timeout(Duration::from_millis(20)).is_err()
            && process.try_wait().unwrap().is_none()
        {}
        if process.try_wait().unwrap().is_none() {
            nix::sys::signal::kill(nix::unistd::Pid::from_raw(process.id() as i32), signal)
                .unwrap();
        }
        let arguments = format!("{:?}", command.get_args());
        let run = Run::new(&arguments, process.wait_with_output().unwrap());
        drop(release);
        self.behave();
        run
    }

    pub fn requests(&self) -> Vec<Request> {
        self.shared.log.lock().unwrap().clone()
    }

    pub fn methods(&self) -> Vec<String> {
        self.requests()
            .into_iter()
            .map(|request| request.method)
            .collect()
    }

    pub fn count(&self, is_counted: impl Fn(&Request) -> bool) -> usize {
        self.requests()
            .iter()
            .filter(|request| is_counted(request))
            .count()
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn forward(_: usize, request: &Request, domain: &Address) -> Option<Response> {
    Some(domain.send(request))
}

impl Shared {
    fn answer(&self, request: &Request) -> Option<Response> {
        if request.is_side_read() && !self.sees_side_reads.load(Ordering::Relaxed) {
            return Some(self.upstream.send(request));
        }
        let number = {
            let mut log = self.log.lock().unwrap();
            log.push(request.clone());
            log.len() - 1
        };
        let handler = self.handler.lock().unwrap().clone();
        handler(number, request, &self.upstream)
    }

    fn converse(&self, stream: impl Read + Write) {
        let mut stream = BufReader::new(stream);
        while let Some(request) = Request::read(&mut stream) {
            let Some(response) = self.answer(&request) else {
                return;
            };
            if stream.get_mut().write_all(&response.to_bytes()).is_err() {
                return;
            }
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Fault {
    Throttled,
    GatewayPage,
    GatewayPageAfterCommit,
    Timeout,
    TimeoutAfterCommit,
    Cut,
    CutAfterCommit,
}

impl Fault {
    pub const ALL: [Self; 7] = [
        Self::Throttled,
        Self::GatewayPage,
        Self::GatewayPageAfterCommit,
        Self::Timeout,
        Self::TimeoutAfterCommit,
        Self::Cut,
        Self::CutAfterCommit,
    ];
    /// Shorter than the stall of a timeout, and longer than a busy machine takes to answer.
    pub const TIMEOUT_FLAG: &str = "--timeout 4";

    pub fn strike(self, request: &Request, domain: &Address) -> Option<Response> {
        if matches!(
            self,
            Self::GatewayPageAfterCommit | Self::TimeoutAfterCommit | Self::CutAfterCommit
        ) {
            domain.send(request);
        }
        match self {
            Self::Throttled => return Some(Response::new(429, "")),
            Self::GatewayPage | Self::GatewayPageAfterCommit => {
                return Some(Response::new(502, "<html><h1>Bad Gateway</h1></html>"));
            }
            Self::Timeout | Self::TimeoutAfterCommit => std::thread::sleep(Duration::from_secs(10)),
            Self::Cut | Self::CutAfterCommit => {}
        }
        None
    }
}
