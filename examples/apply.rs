//! Plans and applies a manifest through the library. Start `idschema sandbox`, then:
//!
//! ```sh
//! IDSCHEMA_URL=… IDSCHEMA_TOKEN=sandbox cargo run --example apply -- examples/idschema.yaml
//! ```

use std::collections::BTreeMap;
use std::env;

use idschema::{ApplyOptions, Client, Credentials, Manifest, PlanOptions};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = env::args().nth(1).ok_or("name a manifest")?;
    let url = env::var("IDSCHEMA_URL").map_err(|_| "set IDSCHEMA_URL")?;
    let token = env::var("IDSCHEMA_TOKEN").map_err(|_| "set IDSCHEMA_TOKEN")?;

    let desired = Manifest::load(path)?.desired(None, &BTreeMap::new())?;
    let client = Client::new(&url, Credentials::token(&token)?)?;
    let plan = idschema::plan(&client, desired, &PlanOptions::default()).await?;
    print!("{plan}");

    // The default options refuse a plan that removes or recreates an attribute.
    idschema::apply(&client, &plan, &ApplyOptions::default()).await?;
    println!("The domain matches the manifest.");
    Ok(())
}
