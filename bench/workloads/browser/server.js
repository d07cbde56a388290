// The worker's script. The worker is named after the library.
import { createService } from '../remote/service.js';
import { libraries } from './libraries.js';

libraries[self.name].serve(self, createService());
