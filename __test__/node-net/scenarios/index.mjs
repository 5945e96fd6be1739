import adopted from './adopted.mjs';
import clients from './clients.mjs';
import handover from './handover.mjs';
import servers from './servers.mjs';
import streams from './streams.mjs';

export default { ...streams, ...clients, ...servers, ...adopted, ...handover };
