//! Events in the words of a spec.

use modelc_compiler::symbolic::Printer;
use modelc_compiler::system::Trigger;

use super::Model;

impl Model {
    /// An event as the spec would write it, after its name.
    pub(crate) fn describe_event(&self, event: usize, printer: &Printer) -> String {
        let model = self.checked();
        let event = &model.system.events[event];
        let trigger = match event.trigger {
            Trigger::At { time, every: None } => format!("at {}", printer.print(time)),
            Trigger::At {
                time,
                every: Some(every),
            } => {
                format!("at {} every {}", printer.print(time), printer.print(every))
            }
            Trigger::When(condition) => format!("when {}", printer.print(condition)),
        };
        let assignment =
            |&(target, value)| format!("{} = {}", model.target(target).name, printer.print(value));
        format!(
            "{trigger} {{ {} }}",
            event
                .assignments
                .iter()
                .map(assignment)
                .collect::<Vec<_>>()
                .join("; ")
        )
    }
}
