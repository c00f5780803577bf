//! Times whole processes side by side on loopback, and prints their ratios: `cargo bench`.
//!
//! It needs `curl`. The comparison with Oracle's CLI runs only if `oci` is on the PATH.

mod measure;
mod tls_front;

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::process::{Child, Command, ExitCode, Stdio};

use pkcs8::EncodePrivateKey;
use serde_json::{Value, json};

use self::measure::{Cost, measure, row, times};

const SYSTEM_BUNDLE: &str = "/etc/ssl/certs/ca-certificates.crt";
const URN: &str = "urn:ietf:params:scim:schemas:idcs:extension:custom:User";

fn main() -> ExitCode {
    let folder = tempfile::tempdir().unwrap();
    std::env::set_current_dir(folder.path()).unwrap();
    println!("| Work | Measured | Result | Target | |\n|---|---|---|---|---|");
    let met = [
        plan(),
        drift(),
        apply(),
        values_export(),
        values_writes(),
        values_import(),
        migration(),
        validate(),
    ];
    if met.contains(&false) {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    }
}

fn plan() -> bool {
    let sandbox = Sandbox::start("");
    write_manifest("full.yaml", 140, 0, 0);
    sandbox.run("apply -f full.yaml --auto-approve");
    let (url, authority) = tls_front::start(&sandbox.url);
    let bundle = fs::read_to_string(SYSTEM_BUNDLE)
        .expect("the system's certificates are where Debian has them");
    let mut met = true;
    for (trusted, certificates) in [
        ("one trusted certificate", authority.clone()),
        ("the system's bundle", bundle + &authority),
    ] {
        fs::write("trusted.pem", certificates).unwrap();
        let mut curl = Command::new("curl");
        curl.args([
            "-qsf",
            "--noproxy",
            "*",
            "--cacert",
            "trusted.pem",
            "-H",
            "Authorization: Bearer sandbox",
        ]);
        curl.arg(format!("{url}/admin/v1/Schemas/{URN}"));
        let mut ours = idschema("plan -f full.yaml --detailed-exitcode");
        ours.envs([
            ("IDSCHEMA_URL", &*url),
            ("SSL_CERT_FILE", "trusted.pem"),
            ("NO_PROXY", "localhost"),
        ]);
        ours.envs([
            ("IDSCHEMA_CLIENT_ID", "sandbox"),
            ("IDSCHEMA_CLIENT_SECRET", "sandbox"),
        ]);
        let [ours, curl] = measure(300, [ours, curl]);
        let work = format!("`plan` over HTTPS against `curl`, with {trusted}");
        met &= row(
            &work,
            &times(&ours, &curl),
            (ours.seconds / curl.seconds, "times"),
            ..=0.8,
        );
        met &= row(
            "The same: peak memory of `plan`",
            "",
            (ours.megabytes, "MB"),
            ..=12.0,
        );
    }
    match oci(&sandbox) {
        Some(oci) => {
            let [oci, ours] = measure(7, [oci, sandbox.command("plan -f full.yaml")]);
            met & row(
                "`oci identity-domains schema get` against `plan`",
                &times(&oci, &ours),
                (oci.seconds / ours.seconds, "times"),
                50.0..,
            )
        }
        None => {
            println!(
                "| `oci identity-domains schema get` against `plan` | not run: no `oci` on the PATH | | | |"
            );
            met
        }
    }
}

fn oci(sandbox: &Sandbox) -> Option<Command> {
    Command::new("oci")
        .arg("--version")
        .output()
        .ok()
        .filter(|output| output.status.success())?;
    let key = rsa::PrivateKey::new(&mut getrandom::SysRng, 2048).unwrap();
    fs::write(
        "key.pem",
        pem::encode(&pem::Pem::new(
            "PRIVATE KEY",
            key.to_pkcs8_der().unwrap().as_bytes(),
        )),
    )
    .unwrap();
    let identity = format!(
        "user=ocid1.user.oc1..a\ntenancy=ocid1.tenancy.oc1..a\nfingerprint={}",
        ["00"; 16].join(":")
    );
    fs::write(
        "config",
        format!("[DEFAULT]\n{identity}\nregion=us-ashburn-1\nkey_file=key.pem\n"),
    )
    .unwrap();
    let mut oci = Command::new("oci");
    oci.args([
        "identity-domains",
        "schema",
        "get",
        "--config-file",
        "config",
        "--schema-id",
        URN,
        "--endpoint",
        &sandbox.url,
    ]);
    Some(oci)
}

fn drift() -> bool {
    let sandbox = Sandbox::start("--latency 200");
    write_manifest("domains.yaml", 140, 0, 32);
    let with_domains = |arguments: &str| {
        let mut command = sandbox.command(&format!("{arguments} -f domains.yaml"));
        for number in 0..32 {
            command
                .env(format!("IDSCHEMA_D{number}_URL"), &sandbox.url)
                .env(format!("IDSCHEMA_D{number}_TOKEN"), "sandbox");
        }
        command
    };
    measure(1, [with_domains("apply --domain d0 --auto-approve")]);
    let [all, one] = measure(
        11,
        [
            with_domains("drift --all-domains"),
            with_domains("drift --domain d0"),
        ],
    );
    row(
        "`drift`, 32 domains against one",
        &times(&all, &one),
        (all.seconds / one.seconds, "times"),
        ..=2.0,
    )
}

fn apply() -> bool {
    let sandbox = Sandbox::start("");
    sandbox.run("apply -f full.yaml --auto-approve");
    write_manifest("edited.yaml", 140, 100, 0);
    let output = sandbox
        .command("apply -f edited.yaml --auto-approve -v")
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("100 updated"));
    let log = String::from_utf8_lossy(&output.stderr);
    let (patches, requests) = (
        log.matches("http: PATCH").count(),
        log.matches("http: ").count(),
    );
    row(
        "`apply` of 100 updates",
        &format!("{patches} PATCH"),
        (requests as f64, "requests"),
        ..=4.0,
    ) && patches == 1
}

fn populous(users: usize) -> Sandbox {
    let path = format!("users-{users}.json");
    let mut file = BufWriter::new(File::create(&path).unwrap());
    write!(file, r#"{{"format_version": 1, "schema": {{"attributes": [{{"name": "nickName"}}, {{"name": "alias"}}]}}, "users": ["#).unwrap();
    for number in 0..users {
        let user = json!({"id": format!("{number:032x}"), "userName": format!("user{number}@example.com"), "values": {"nickName": format!("Nickname {number}")}});
        write!(file, "{}{user}", if number == 0 { "" } else { "," }).unwrap();
    }
    file.write_all(b"]}").and_then(|()| file.flush()).unwrap();
    Sandbox::start(&format!("--load {path}"))
}

fn values_export() -> bool {
    let sandboxes = [100_000, 10_000].map(populous);
    let [many, few] = measure(
        11,
        sandboxes
            .each_ref()
            .map(|sandbox| sandbox.command("values export nickName")),
    );
    row(
        "`values export`, 100,000 users against 10,000, time",
        &times(&many, &few),
        (many.seconds / few.seconds, "times"),
        ..=12.0,
    ) & memory_row("The same, peak memory", [many, few])
}

fn values_writes() -> bool {
    let sandboxes = [100_000, 10_000].map(populous);
    let jobs = [
        ("copy", "nickName alias"),
        ("clear", "nickName --backup FILE"),
        ("restore", "FILE"),
    ];
    let met = jobs.map(|(job, arguments)| {
        let commands = [0, 1].map(|index| {
            let arguments = arguments.replace("FILE", &format!("backup-{index}.jsonl"));
            sandboxes[index].command(&format!(
                "values {job} {arguments} --auto-approve --settle 0"
            ))
        });
        memory_row(
            &format!("`values {job}`, 100,000 users against 10,000, peak memory"),
            measure(1, commands),
        )
    });
    !met.contains(&false)
}

fn values_import() -> bool {
    let sizes = [100_000, 10_000];
    let sandboxes = sizes.map(populous);
    let commands = [0, 1].map(|index| {
        let path = format!("sheet-{index}.csv");
        let mut file = BufWriter::new(File::create(&path).unwrap());
        writeln!(file, "userName,alias,nickName").unwrap();
        for number in 0..sizes[index] {
            writeln!(
                file,
                "user{number}@example.com,Alias {number},Name {number}"
            )
            .unwrap();
        }
        file.flush().unwrap();
        sandboxes[index].command(&format!(
            "values import {path} --overwrite --auto-approve --settle 0"
        ))
    });
    memory_row(
        "`values import`, 100,000 rows against 10,000, peak memory",
        measure(1, commands),
    )
}

fn migration() -> bool {
    fs::write(
        "longer.yaml",
        "attributes: [{name: nickName, multiValued: true}, {name: alias}]\nmigrate: [nickName]",
    )
    .unwrap();
    let sandboxes = [100_000, 10_000].map(populous);
    let commands = sandboxes.each_ref().map(|sandbox| {
        sandbox.command("apply -f longer.yaml --auto-approve --allow-destroy --settle 0")
    });
    let is_flat = memory_row(
        "A migration, 100,000 users against 10,000, peak memory",
        measure(1, commands),
    );
    // Virtual time needs the library's own insides, so those rows come from its test binary.
    let mut on_virtual_time = Command::new(env!("CARGO"));
    on_virtual_time
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args("test --release --lib pacing::benchmark -- --ignored --nocapture".split(' '));
    let output = on_virtual_time.output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    let rows: Vec<&str> = printed
        .lines()
        .filter(|line| line.starts_with('|'))
        .collect();
    println!("{}", rows.join("\n"));
    is_flat && output.status.success() && !rows.is_empty()
}

fn memory_row(work: &str, [many, few]: [Cost; 2]) -> bool {
    row(
        work,
        &format!("{:.1} MB, {:.1} MB", many.megabytes, few.megabytes),
        (many.megabytes / few.megabytes, "times"),
        ..=1.5,
    )
}

fn validate() -> bool {
    write_manifest("large.yaml", 1400, 0, 0);
    let [large, full] = measure(
        100,
        [
            idschema("validate -f large.yaml"),
            idschema("validate -f full.yaml"),
        ],
    );
    row(
        "`validate`, 1,400 attributes against 140",
        &times(&large, &full),
        (large.seconds / full.seconds, "times"),
        ..=12.0,
    )
}

/// The first 140 attributes fill every column of a domain.
fn write_manifest(path: &str, attributes: usize, edited: usize, domains: usize) {
    let mut text = "attributes:\n".to_owned();
    for number in 0..attributes {
        let (searchable, length) = match number {
            0..5 => (true, 40),
            5..89 => (true, 200),
            89..104 => (false, 40),
            _ => (false, 200),
        };
        let edition = if number < edited { "Second" } else { "First" };
        text += &format!(
            "  - name: attribute{number}\n    idcsDisplayName: Attribute {number}\n    description: {edition} description of attribute {number}\n    \
             type: string\n    multiValued: false\n    idcsMinLength: 1\n    idcsMaxLength: {length}\n    idcsSearchable: {searchable}\n"
        );
    }
    let domains: Value = (0..domains)
        .map(|number| (format!("d{number}"), json!({})))
        .collect();
    fs::write(path, format!("{text}domains: {domains}\n")).unwrap();
}

fn idschema(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_idschema"));
    command.args(arguments.split_whitespace());
    command
}

struct Sandbox {
    process: Child,
    url: String,
}

impl Sandbox {
    fn start(flags: &str) -> Self {
        let mut process = idschema(&format!("sandbox {flags}"))
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let url = BufReader::new(process.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap();
        Self { process, url }
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = idschema(arguments);
        command
            .env("IDSCHEMA_URL", &self.url)
            .env("IDSCHEMA_TOKEN", "sandbox");
        command
    }

    fn run(&self, arguments: &str) {
        measure(1, [self.command(arguments)]);
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
