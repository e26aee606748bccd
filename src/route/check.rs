//! A dial plan, checked against the routes.

use std::collections::HashSet;

use super::Router;
use crate::dialplan::Plan;
use crate::terms::Cause;
use crate::text::{Diagnostic, quote};

impl Router {
    /// Refuses a rule whose service the ISI does not carry, and warns of one that no route serves.
    pub fn check_plan(&self, plan: &Plan) -> Result<Vec<Diagnostic>, Diagnostic> {
        let locator = plan.source().locator();
        let (mut warnings, mut warned) = (Vec::new(), HashSet::new());
        for reach in plan.reaches() {
            let Err(cause) = self.routes(&reach.target, None) else { continue };
            let (rule, to) = (quote(reach.rule), &reach.target.to);
            if cause == Cause::NotOffered {
                let service = super::explain::word(reach.target.service);
                return Err(locator.locate(&reach.mistake(
                    format!("rule {rule} needs `{service}` across the ISI to {to}, which PAS 0001-10-1 does not carry"),
                    "set another `service`: table A.1 has individual, group_call and broadcast, and table 13 all but scan",
                )));
            }
            if cause == Cause::NoRoute && warned.insert(reach.rule) {
                let remedy =
                    "add its system to the configuration under [remotes], with the network to go through in `via`";
                let mistake = reach.mistake(format!("no route serves the call of rule {rule} to {to}"), remedy);
                warnings.push(locator.locate(&mistake).into_warning());
            }
        }
        Ok(warnings)
    }
}
