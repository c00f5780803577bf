//! Just enough HTTP/1.1 to send a request, and to stand between the binary and a sandbox.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use serde_json::Value;

type Headers = BTreeMap<String, String>;

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub method: String,
    pub target: String,
    pub headers: Headers,
    pub body: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Response {
    pub status: u16,
    pub headers: Headers,
    pub body: Vec<u8>,
}

/// The words of the first line, the headers and the body.
fn read_message(stream: &mut impl BufRead) -> Option<(Vec<String>, Headers, Vec<u8>)> {
    let mut lines = stream
        .by_ref()
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty());
    let words = lines.next()?.split(' ').map(str::to_owned).collect();
    let headers: Headers = lines
        .filter_map(|line| {
            line.split_once(": ")
                .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        })
        .collect();
    let mut body = vec![
        0;
        headers
            .get("content-length")
            .map_or(0, |length| length.parse().unwrap())
    ];
    stream.read_exact(&mut body).ok()?;
    Some((words, headers, body))
}

fn message(first_line: &str, headers: &Headers, body: &[u8]) -> Vec<u8> {
    let kept = headers.iter().filter(|(name, _)| *name != "content-length");
    let head = kept.fold(format!("{first_line}\r\n"), |head, (name, value)| {
        format!("{head}{name}: {value}\r\n")
    });
    [
        format!("{head}content-length: {}\r\n\r\n", body.len()).as_bytes(),
        body,
    ]
    .concat()
}

impl Request {
    pub fn new(method: &str, target: &str, body: &Value) -> Self {
        let body = if body.is_null() {
            Vec::new()
        } else {
            body.to_string().into()
        };
        let request = Self {
            method: method.to_owned(),
            target: target.to_owned(),
            body,
            headers: Headers::new(),
        };
        request
            .with("host", "localhost")
            .with("authorization", "Bearer sandbox")
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.headers.insert(name.to_owned(), value.to_owned());
        self
    }

    pub fn read(stream: &mut impl BufRead) -> Option<Self> {
        let (words, headers, body) = read_message(stream)?;
        Some(Self {
            method: words[0].clone(),
            target: words.get(1)?.clone(),
            headers,
            body,
        })
    }

    pub fn send(&self, address: &str) -> Response {
        let mut stream = TcpStream::connect(address).unwrap();
        stream
            .write_all(&message(
                &format!("{} {} HTTP/1.1", self.method, self.target),
                &self.headers,
                &self.body,
            ))
            .unwrap();
        let (words, headers, body) =
            read_message(&mut BufReader::new(stream)).expect("the sandbox answers");
        Response {
            status: words[1].parse().unwrap(),
            headers,
            body,
        }
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    pub fn is_patch(&self) -> bool {
        self.method == "PATCH"
    }

    pub fn is_bulk(&self) -> bool {
        self.target.ends_with("/Bulk")
    }

    pub fn is_side_read(&self) -> bool {
        self.method == "GET"
            && !self.target.contains("/Schemas/")
            && !self.target.contains("/Users")
    }

    pub fn reads_users(&self) -> bool {
        self.target.starts_with("/admin/v1/Users")
    }
}

impl Response {
    pub fn new(status: u16, body: impl ToString) -> Self {
        Self {
            status,
            headers: Headers::new(),
            body: body.to_string().into(),
        }
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.headers.insert(name.to_owned(), value.to_owned());
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    pub fn edited(self, edit: impl FnOnce(&mut Value)) -> Self {
        let mut json = self.json();
        edit(&mut json);
        Self {
            body: json.to_string().into(),
            ..self
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        message(
            &format!("HTTP/1.1 {} Status", self.status),
            &self.headers,
            &self.body,
        )
    }
}
