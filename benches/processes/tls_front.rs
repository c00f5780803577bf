//! HTTPS in front of a sandbox.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::{ServerConfig, ServerConnection, StreamOwned};

/// Returns its URL, and the PEM of the authority that vouches for it.
pub fn start(sandbox_url: &str) -> (String, String) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority
        .distinguished_name
        .push(DnType::CommonName, "benchmark");
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate = CertificateParams::new(["localhost".to_owned()])
        .unwrap()
        .signed_by(&key, &authority)
        .unwrap();
    #[expect(
        deprecated,
        reason = "it lacks post-quantum key exchange, as the client does"
    )]
    let provider = rustls::crypto::ring::default_provider().into();
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap();
    let config = Arc::new(
        config
            .with_no_client_auth()
            .with_single_cert(vec![certificate.der().clone()], key.into())
            .unwrap(),
    );

    let (listener, upstream) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        sandbox_url.replace("http://", ""),
    );
    let url = format!(
        "https://localhost:{}",
        listener.local_addr().unwrap().port()
    );
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let server = TcpStream::connect(&upstream).unwrap();
            [&client, &server]
                .iter()
                .for_each(|stream| stream.set_nodelay(true).unwrap());
            let mut client = BufReader::new(StreamOwned::new(
                ServerConnection::new(config.clone()).unwrap(),
                client,
            ));
            let mut server = BufReader::new(server);
            while relay(&mut client, server.get_mut())
                .and_then(|()| relay(&mut server, client.get_mut()))
                .is_some()
            {}
        }
    });
    (url, authority.pem())
}

/// One HTTP message.
fn relay(from: &mut impl BufRead, to: &mut impl Write) -> Option<()> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        from.read_line(&mut head)
            .ok()
            .filter(|length| *length > 0)?;
    }
    let length = head.lines().find_map(|line| {
        line.to_lowercase()
            .strip_prefix("content-length: ")?
            .parse()
            .ok()
    });
    let mut message = head.into_bytes();
    from.take(length.unwrap_or(0))
        .read_to_end(&mut message)
        .ok()?;
    to.write_all(&message).and_then(|()| to.flush()).ok()
}
