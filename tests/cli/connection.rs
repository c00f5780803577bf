//! URLs, tokens, TLS and proxies.

use std::io::{BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, mpsc};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use serde_json::json;

use crate::support::*;

fn is_sign_in(request: &Request) -> bool {
    request.target == "/oauth2/v1/token"
}

#[test]
fn what_is_missing_is_named() {
    let project = Project::at("  ", &[]);
    project.expect(1, "plan").complains("IDSCHEMA_URL");
    let project = project
        .env("IDSCHEMA_URL", "http://127.0.0.1:1")
        .env("IDSCHEMA_TOKEN", "");
    project
        .expect(1, "plan")
        .complains("IDSCHEMA_TOKEN")
        .complains("IDSCHEMA_CLIENT_ID");
    project
        .env("IDSCHEMA_CLIENT_ID", "x")
        .expect(1, "plan")
        .complains("IDSCHEMA_CLIENT_SECRET is not");
}

#[test]
fn a_url_and_a_secret_work_as_pasted() {
    let domain = Domain::new(&[]);
    for tail in ["/", "/admin/v1", "/admin/v1/", SCHEMA_PATH, " \n"] {
        Project::at(&format!(" {}{tail}", domain.url()), &[])
            .env("IDSCHEMA_TOKEN", "sandbox\r\n")
            .expect(0, "drift");
    }
    Project::at(&domain.url(), &[])
        .with_oauth()
        .env("IDSCHEMA_CLIENT_SECRET", "sandbox\n")
        .expect(0, "drift");
    Project::at(&domain.url().replace("//", "//me:hunter2@"), &[])
        .expect(1, "drift")
        .never_says("hunter2");
    Project::at(&domain.url(), &[])
        .env("IDSCHEMA_TOKEN", "hunter2\nhunter2")
        .expect(1, "drift")
        .never_says("hunter2");
}

#[test]
fn a_dead_host_is_not_waited_for() {
    // A port that is ours, and on which nothing listens.
    let reserved = tokio::net::TcpSocket::new_v4().unwrap();
    reserved.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let run = Project::at(&format!("http://{}", reserved.local_addr().unwrap()), &[])
        .expect(1, "plan -v")
        .complains("check the URL");
    assert!(
        (1..=2).contains(&run.stderr.matches("http: GET").count()),
        "{run}"
    );
}

#[test]
fn redirects_are_not_followed() {
    let domain = Domain::new(&[]);
    let (first, second) = (Proxy::to(&domain), Proxy::to(&domain));
    let location = second.url() + SCHEMA_PATH;
    first.intercept(
        |_| true,
        move |_, _| Response::new(307, "").with("location", &location),
    );
    Project::at(&first.url(), &[])
        .expect(1, "plan")
        .complains("redirects are not followed");
    assert!(second.requests().is_empty());
}

#[test]
fn a_client_signs_in_once_and_renews_an_expired_token_once() {
    let domain = Domain::new(&[]);
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &[plain("a")]).with_oauth();
    project.expect(0, "apply --auto-approve");
    assert_eq!(proxy.count(is_sign_in), 1);

    project.declare(&[plain("a"), plain("b")]);
    proxy.handle(|number, request, domain| {
        Some(if number == 3 {
            Response::new(401, "")
        } else {
            domain.send(request)
        })
    });
    project.expect(0, "apply --auto-approve");
    assert_eq!(
        proxy.methods(),
        ["POST", "GET", "GET", "PATCH", "POST", "PATCH", "GET"]
    );

    proxy.intercept(
        |request| !is_sign_in(request),
        |_, _| Response::new(401, ""),
    );
    project
        .expect(1, "plan")
        .complains("Identity Domain Administrator");
    assert_eq!(proxy.count(is_sign_in), 2);
    project
        .env("IDSCHEMA_CLIENT_SECRET", "wrong")
        .expect(1, "plan")
        .complains("invalid_client")
        .complains("client id and secret");
}

#[test]
fn no_secret_reaches_the_output_even_if_the_server_echoes_it() {
    let domain = Domain::new(&[]);
    let proxy = Proxy::to(&domain);
    let echo = |request: &Request| {
        let header = &request.headers["authorization"];
        Response::new(400, json!({"detail": format!("Bad {header} for hunter2")}))
            .with("opc-request-id", header)
    };
    proxy.intercept(|_| true, move |request, _| echo(request));
    let project = Project::at(&proxy.url(), &[]).env("IDSCHEMA_TOKEN", "hunter2");
    project
        .expect(1, "plan -v --format markdown")
        .complains("http: GET")
        .complains("Bad Bearer [redacted]")
        .never_says("hunter2");

    let project = project
        .with_oauth()
        .env("IDSCHEMA_CLIENT_SECRET", "hunter2");
    let run = project.expect(1, "plan -v").never_says("hunter2");
    run.never_says(
        proxy.requests().last().unwrap().headers["authorization"].trim_start_matches("Basic "),
    );

    proxy.intercept(
        |_| true,
        move |request, _| {
            if is_sign_in(request) {
                Response::new(200, json!({"access_token": "fresh.token"}))
            } else {
                echo(request)
            }
        },
    );
    project
        .expect(1, "plan -v")
        .complains("[redacted]")
        .never_says("fresh.token");
}

/// A proxy that speaks TLS as `localhost`, and the PEM of the authority that vouches for it.
pub fn tls_front(port: u16, domain: &Domain) -> (Proxy, String) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority
        .distinguished_name
        .push(rcgen::DnType::CommonName, "test authority");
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
    let config = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap();
    let config = config
        .with_no_client_auth()
        .with_single_cert(vec![certificate.der().clone()], key.into());
    (
        Proxy::serve_on(port, domain, Some(Arc::new(config.unwrap()))),
        authority.pem(),
    )
}

#[test]
fn tls_trusts_only_the_given_authority_for_the_right_host() {
    let domain = Domain::new(&[]);
    let (front, authority) = tls_front(0, &domain);
    let project = Project::at(&format!("localhost:{}", front.port), &[plain("a")])
        .env("SSL_CERT_FILE", "ca.pem");
    project
        .expect(1, "plan")
        .complains("SSL_CERT_FILE names ca.pem");
    project.write("ca.pem", tls_front(0, &domain).1);
    project
        .expect(1, "plan")
        .complains("certificate")
        .never_says("waiting");
    project.write("ca.pem", authority);
    project
        .expect(1, &format!("plan --url https://127.0.0.1:{}", front.port))
        .complains("certificate");
    assert!(front.requests().is_empty());
    project.expect(0, "apply --auto-approve");
    assert_eq!(domain.names(), ["a"]);
    project
        .env("SSL_CERT_FILE", "")
        .expect(1, "plan")
        .complains("SSL_CERT_FILE");
}

#[test]
fn https_goes_through_the_proxy_unless_exempt_and_plain_http_never_does() {
    let domain = Domain::new(&[]);
    let (front, authority) = tls_front(0, &domain);
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (tunnel_url, port) = (
        format!("http://{}", listener.local_addr().unwrap()),
        front.port,
    );
    let (report, tunnelled) = mpsc::channel();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            report
                .send(Request::read(&mut BufReader::new(&client)).unwrap().method)
                .unwrap();
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let server = TcpStream::connect(("127.0.0.1", port)).unwrap();
            for (mut from, mut to) in [
                (client.try_clone().unwrap(), server.try_clone().unwrap()),
                (server, client),
            ] {
                std::thread::spawn(move || std::io::copy(&mut from, &mut to));
            }
        }
    });
    let project = Project::at(&format!("https://localhost:{port}"), &[])
        .env("SSL_CERT_FILE", "ca.pem")
        .env("HTTPS_PROXY", &tunnel_url)
        .env("HTTP_PROXY", &tunnel_url);
    project.write("ca.pem", authority);
    project.expect(0, "plan");
    project.expect(0, &format!("plan --url {}", domain.url()));
    project.env("NO_PROXY", "localhost").expect(0, "plan");
    assert_eq!(tunnelled.try_iter().collect::<Vec<_>>(), ["CONNECT"]);
}
